"""Fuel and energy behind recorded traffic, and on a recorded route."""

from pathlib import Path
from statistics import fmean
from typing import Any

from controller.config import gain_settings, load_config
from dbc.j1939 import KPH_PER_MPS
from hil.drive import Drive
from hil.route import read_route
from hil.sim.simulation import simulate
from hil.traffic import Traffic
from hil.traffic.stretches import stretch
from hil.traffic.synthetic.synth import busy_road
from hil.tuning.score import REFERENCE_BETA_PER_S
from hil.tuning.senders import sweep_senders
from tools.report.figures import Table, saving_percent
from tools.results.tables import MICHIGAN, OPENACC, PROFILES, data_file, driven, recording, span

_TRAFFIC = {
    "I-24 commute, 8 March": "highway/2021-03-08-22-35-14_masterArray_0_5373.csv",
    "I-24 commute, 10 March": "highway/2021-03-10-21-54-16_masterArray_0_5826.csv",
    "I-24 commute, 12 March": "highway/2021-03-12-22-20-57_masterArray_0_7509.csv",
    **{f"OpenACC, {Path(name).stem}": name for name in OPENACC},
    **{f"Michigan, {Path(name).stem}": name for name in MICHIGAN},
}
_SET_SPEEDS_MPS = (25.0, 29.0)
_LAWS: dict[str, dict[str, Any]] = {
    "ACC": gain_settings(REFERENCE_BETA_PER_S),
    **{name: {"profile": name} for name in PROFILES},
    "predictive, nobody heard": {"profile": "predictive", "rig.connected": []},
}


def litres() -> Table:
    traffics = {label: recording(name) for label, name in _TRAFFIC.items()}
    rows = [
        [f"{speed_mps * KPH_PER_MPS:.0f}", label, *litres_cells(traffic, speed_mps)]
        for speed_mps in _SET_SPEEDS_MPS
        for label, traffic in traffics.items()
    ]
    return ["km/h", "traffic", *_LAWS, "mean gap (m): ACC, predictive"], rows


def litres_cells(traffic: Traffic, set_speed_mps: float) -> list[str]:
    """Over the time that the sender shares, as in `ccc compare`."""
    heard = traffic.connected(None)
    traffic = stretch(traffic, heard, *traffic.span_s(heard))
    drives = {
        label: driven(traffic, law | {"law.max_speed_mps": set_speed_mps})
        for label, law in _LAWS.items()
    }
    acc, *others = drives.values()
    return [
        f"{acc.summary.fuel_l_per_100km:.1f}",
        *(f"{d.summary.fuel_l_per_100km:.1f} ({span([_saved(d, acc)])} %)" for d in others),
        f"{acc.summary.mean_gap_m:.0f}, {drives['predictive'].summary.mean_gap_m:.0f}",
    ]


def senders() -> Table:
    groups = {
        "OpenACC": [recording(name) for name in OPENACC],
        "Michigan": [recording(name) for name in MICHIGAN],
        "synthetic": [busy_road(seed, 400) for seed in (0, 1)],
    }
    rows = []
    for label, traffics in groups.items():
        for profile in PROFILES:
            saved = [_sender_savings_percent(traffic, profile) for traffic in traffics]
            near = (span((each[number] for each in saved), 1) for number in (2, 3, 4))
            far = span((fmean(each[n] for n in range(5, 9)) for each in saved), 1)
            worst = span([min(min(each.values()) for each in saved)], 1)
            rows.append([label, profile, *near, far, worst])
    return ["traffic", "profile", "vehicle 2", "3", "4", "5 to 8, on average", "the worst"], rows


def _sender_savings_percent(traffic: Traffic, profile: str) -> dict[int, float]:
    configs = {profile: load_config(None, {"profile": profile})}
    runs = sweep_senders(traffic, configs, range(2, 9), _SET_SPEEDS_MPS[:1])
    if any(run.collision for run in runs):
        raise RuntimeError(f"{traffic.name}: a collision with {profile}")
    return {run.sender: run.saving_percent for run in runs if run.sender}


def route() -> Table:
    road = read_route(data_file("routes/long_haul.csv"))
    drives = {
        name: driven(None, {"profile": name, "law.max_speed_mps": 85 / KPH_PER_MPS}, road)
        for name in PROFILES
    }
    rows = [
        [
            name,
            f"{drive.summary.fuel_l_per_100km:.1f}",
            span([_saved(drive, drives["standard"])], 1),
            f"{drive.summary.duration_s / 60:.1f}",
            span(drive.signals["speed_mps"] * KPH_PER_MPS),
        ]
        for name, drive in drives.items()
    ]
    return ["profile", "L/100 km", "saving (%)", "trip (min)", "speed (km/h)"], rows


def paper() -> Table:
    rows = []
    for name in MICHIGAN:
        traffic = recording(name)
        for gains in ((0.5, 0, 0), (0.4, 1, 0), (0.3, 0.9, 4)):
            law = gain_settings(*gains)
            bare = law | {"paper": True}
            drives = [simulate(traffic, load_config(None, bare))]
            drives += [driven(traffic, s) for s in (bare | {"sensors.ideal": True}, bare, law)]
            energies = (f"{drive.summary.energy_kj_per_kg:.3f}" for drive in drives)
            rows.append([Path(name).stem, ",".join(map(str, gains)), *energies])
    ways = ("simulate --paper", "hil --paper --ideal-sensors", "hil --paper", "hil")
    return ["recording", *(f"`{words}`" for words in ("--gains", *ways))], rows


def _saved(drive: Drive, baseline: Drive) -> float:
    return saving_percent(drive, baseline, "fuel_l_per_100km")
