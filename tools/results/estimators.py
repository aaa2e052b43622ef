"""What the controller learns on the road: its mass, and its gains."""

from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from controller.config import Config, gain_settings, load_config
from controller.tuning import optimise, welch
from hil.rig.plan import plan_of
from hil.route.model import STEP_M, Route
from hil.traffic import Traffic
from hil.traffic.stretches import SAMPLE_STEP_S
from hil.traffic.synthetic.synth import stop_and_go, synthesize
from tools.report.figures import Table
from tools.results.tables import MICHIGAN, PROFILES, TRUCKS, driven, recording, span

_MASSES_KG = (15_000, 36_000)
_SEEDS = range(3)
_GRADE, _CREST_TO_CREST_M, _HILLS_M = 0.03, 1500.0, 20_000.0
_NEAR, _FAR = 3, 8
_ADAPTING = {"adaptation.enabled": True}


def mass() -> Table:
    place_m = np.arange(0, _HILLS_M + STEP_M, STEP_M)
    per_m = 2 * np.pi / _CREST_TO_CREST_M
    hills = Route("hills", _HILLS_M, _GRADE / per_m * np.sin(per_m * place_m))
    roads = {
        "5 min of stop-and-go, level": ([stop_and_go(seed, 300) for seed in _SEEDS], None),
        "10 min of mild waves, on hills": ([synthesize(600, seed) for seed in _SEEDS], hills),
    }
    rows = []
    for plant in TRUCKS:
        cells = []
        for traffics, route in roads.values():
            cases = product(traffics, PROFILES, _MASSES_KG)
            errors = (mass_error_percent(*case, plant, route) for case in cases)
            cells.append(span(errors, signed=True))
        rows.append([f"`{plant}`", *cells])
    return ["truck", *roads], rows


def mass_error_percent(
    traffic: Traffic, profile: str, mass_kg: float, plant: str, route: Route | None = None
) -> float:
    truck = {"plant.model": plant, "plant.mass_kg": mass_kg, "plant.reports_weight": False}
    signals = driven(traffic, truck | {"profile": profile}, route).signals
    return float(100 * (signals["believed_mass_kg"][-1] / mass_kg - 1))


def adaptation() -> Table:
    synthetic = [synthesize(2000, seed) for seed in range(2, 6)]
    recorded = {Path(name).stem: recording(name) for name in MICHIGAN}
    changes = [("Synthetic, four seeds", "The 1000 s after the change", synthetic, 1000, 1000)]
    for name, traffic in recorded.items():
        changes.append((name, "The 350 s after the change", [traffic], 150, 150))
        changes.append((name, "The last 120 s", [traffic], 150, 380))
    rows = []
    for name, stretch, traffics, change_s, from_s in changes:
        excesses = [_after_a_change_percent(traffic, change_s, from_s) for traffic in traffics]
        rows.append([name, stretch, *(span(e, 1, signed=True) for e in np.transpose(excesses))])
    steady = map(_with_no_change_percent, [*synthetic, *recorded.values()])
    rows.append(["All six", "The whole drive, with no change", span(steady, 1, signed=True), ""])
    return ["traffic", "stretch", "adapting", "keeping the old gains"], rows


def _after_a_change_percent(traffic: Traffic, change_s: float, from_s: float) -> list[float]:
    """The energy beyond hindsight's from `from_s` on, adapting and not."""
    plan = plan_of(traffic, load_config(None, {"rig.connected": [_NEAR, _FAR]}))
    lead, near, far = plan.paths
    plan = replace(plan, paths=(lead, near, replace(far, sends_from_s=change_s)))

    def used_kj_per_kg(settings: dict[str, Any]) -> float:
        signals = driven(plan, settings).signals
        so_far = signals["energy_kj_per_kg"]
        return float(so_far[-1] - np.interp(from_s, signals["time_s"], so_far))

    old = _tuned(traffic, _NEAR, 0, change_s)
    hindsight = used_kj_per_kg(_tuned(traffic, _FAR, change_s, plan.duration_s))
    return [100 * (used_kj_per_kg(gains) / hindsight - 1) for gains in (old | _ADAPTING, old)]


def _with_no_change_percent(traffic: Traffic) -> float:
    start_s, end_s = traffic.span_s([_FAR])
    fixed = _tuned(traffic, _FAR, 0, end_s - start_s)
    adapting, kept = (driven(traffic, gains).summary for gains in (fixed | _ADAPTING, fixed))
    return 100 * (adapting.energy_kj_per_kg / kept.energy_kj_per_kg - 1)


def _tuned(traffic: Traffic, sender: int, from_s: float, to_s: float) -> dict[str, Any]:
    time_s = traffic.span_s([sender])[0] + np.arange(from_s, to_s, SAMPLE_STEP_S)
    speeds_mps = np.array([traffic.vehicles[n].speed_at(time_s) for n in (1, sender)])
    config = Config()
    law = optimise(welch(speeds_mps, SAMPLE_STEP_S), config.law, config.truck.delay_s)
    return gain_settings(law.beta_1_per_s, law.links[0].beta_per_s, law.links[0].sigma_s)
