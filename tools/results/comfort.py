"""Braking that nobody needs: down a column of trucks, and for a car beside a bend."""

from itertools import product

import numpy as np

from hil.rig.plan import Plan, Trajectory
from hil.traffic import Traffic, Vehicle
from tools.report.figures import Table
from tools.results.tables import PROFILES, driven

# The lead's braking in m/s², and its speeds before and after in m/s.
_BRAKINGS = ((1.0, 18, 8), (1.2, 20, 8), (1.5, 25, 0), (2.0, 26, 12), (3.0, 22, 0))
_TRUCKS = 5
_BENDS_M = ((3000, 800), (1500, 800), (600, 400))  # the radius, and the length of each bend
_PLACES = 33
_SPEED_MPS, _LANE_M, _RUN_UP_M = 25.0, 3.7, 400.0
_FELT_MPS2 = 1.0


def column() -> Table:
    rows = []
    for braking in _BRAKINGS:
        cells = []
        for profile in PROFILES:
            columns = [hardest_seconds_mps2(profile, p, *braking) for p in ("paper", "hard")]
            cells.append(f"{np.max(columns):.2f}, {max(each[-1] for each in columns):.2f}")
        rows.append(["{:.1f} m/s², from {} to {} m/s".format(*braking), *cells])
    return ["the lead brakes at", *PROFILES], rows


def hardest_seconds_mps2(
    profile: str, plant: str, rate_mps2: float, from_mps: float, to_mps: float
) -> list[float]:
    """Of each truck, from the first to the last. Each follows the one before by radar alone."""
    time_s = np.arange(0, 70, 0.1, dtype=np.float64)
    speed_mps = np.clip(from_mps - rate_mps2 * (time_s - 5), to_mps, from_mps)
    hardest_mps2 = []
    for _ in range(_TRUCKS):
        ahead = Traffic("column", {1: Vehicle(time_s, speed_mps)})
        signals = driven(ahead, {"profile": profile, "plant.model": plant}).signals
        speed_mps = np.interp(time_s, signals["time_s"], signals["speed_mps"])
        hardest_mps2.append(float((speed_mps[:-10] - speed_mps[10:]).max()))
    return hardest_mps2


def bends() -> Table:
    rows = []
    for radius_m, length_m in _BENDS_M:
        places_m = _RUN_UP_M + np.linspace(0, 2 * length_m, _PLACES)  # a left and a right bend
        passes = [
            passing(radius_m, length_m, place_m, aside_m)
            for place_m, aside_m in product(places_m, (-_LANE_M, _LANE_M))
        ]
        braking_mps2, lost_mps = np.transpose(passes)
        rows.append(
            [
                f"{radius_m:,} m, reversing every {length_m} m",
                f"{np.count_nonzero(braking_mps2 > _FELT_MPS2)} of {len(passes)}",
                f"{braking_mps2.max():.1f}",
                f"{lost_mps.max():.1f}",
            ]
        )
    felt = f"places with braking over {_FELT_MPS2:g} m/s²"
    return ["radius", felt, "hardest braking (m/s²)", "most speed lost (m/s)"], rows


def passing(
    radius_m: float, length_m: float, place_m: float, aside_m: float
) -> tuple[float, float]:
    """The hardest braking and the speed lost, for a car that stands beside our lane."""
    duration_s = place_m / _SPEED_MPS + 10
    car = Trajectory(np.array([0, duration_s]), np.zeros(2), np.full(2, place_m), aside_m)
    plan = Plan("a car beside a bend", duration_s, _SPEED_MPS, _SPEED_MPS, (car,))
    drive = driven(plan, {"rig.curve_radius_m": radius_m, "rig.curve_length_m": length_m})
    return -drive.summary.min_accel_mps2, _SPEED_MPS - float(drive.signals["speed_mps"].min())
