"""The paper's case study on a recording: energy against σ_L, for each connected vehicle L."""

from dataclasses import dataclass

import numpy as np

from controller.tuning import check_adequacy, welch
from dbc.compiled.records import Floats
from dbc.errors import InputError
from hil.sim.batch import simulate_batch
from hil.traffic import Traffic
from hil.traffic.stretches import SAMPLE_STEP_S, sampled_speeds, shared_stretch
from hil.tuning.spectral import ESTIMATORS
from tools.study.experiments import best_law
from tools.study.paper import LOOPS

SIGMAS_S = np.arange(0.0, 10.1, 0.5)


@dataclass(frozen=True, eq=False)
class DelayCurve:
    """Simulated on the recording that it was tuned on. NaN stands for a collision."""

    loop: str
    method: str
    leader: int
    energy_kj_per_kg: Floats  # at each of SIGMAS_S, with the β's tuned for it
    chosen_sigma_s: float
    chosen_energy_kj_per_kg: float


@dataclass(frozen=True, eq=False)
class CaseStudy:
    name: str
    curves: list[DelayCurve]
    warnings: list[str]


def study_recording(traffic: Traffic) -> CaseStudy:
    leaders = sorted(set(traffic.vehicles) - {1})
    if not leaders:
        raise InputError(f"{traffic.name}: has only vehicle 1. The study needs a platoon.")
    traffic = shared_stretch(traffic, leaders)
    speeds = sampled_speeds(traffic, leaders)
    try:
        warnings = [
            f"{traffic.name}: {w}" for w in check_adequacy(welch(speeds[:1], SAMPLE_STEP_S))
        ]
    except InputError as error:
        raise InputError(f"{traffic.name}: {error}") from error
    curves = []
    for row, leader in enumerate(leaders, start=1):
        for method, estimate in ESTIMATORS.items():
            spectra = estimate(speeds[[0, row]], SAMPLE_STEP_S)
            chosen = best_law(spectra, "ccc_delay")
            laws = [*(best_law(spectra, "ccc", sigma_s) for sigma_s in SIGMAS_S), chosen]
            for loop in LOOPS:
                batch = simulate_batch([traffic], laws, connected=[leader], linear=loop == "linear")
                energy = np.where(batch.min_gap_m > 0, batch.energy_kj_per_kg, np.nan)[0]
                sigma_s = chosen.links[0].sigma_s
                curves.append(DelayCurve(loop, method, leader, energy[:-1], sigma_s, energy[-1]))
    return CaseStudy(traffic.name, curves, warnings)
