"""Random scenarios at the edges of the safety envelope, with lying V2V and maps, on any truck.

A case is a point of the unit cube, so that a search can move through the cases too.
"""

import math
from collections.abc import Iterable, Sequence
from statistics import NormalDist
from typing import TypeVar

import numpy as np

from controller.config import Config
from controller.config.toml import Table
from controller.engagement.state_machine import Event, is_fault
from controller.perception.truck.brakes import COUNTED_SHARE
from dbc.errors import InputError
from dbc.j1939 import XBR
from hil.scenarios.schema import Scenario

Choice = TypeVar("Choice")

DIMENSIONS = 81
_DURATION_S = 40.0
_MASS_KG = (15_000.0, 36_000.0)
_MASS_ERROR = 0.1
_GRADE_PERCENT = 4.0
_BRAKE_EXCESS_S = 0.05  # dead time plus lag beyond the configured: a little past the envelope
_TOP_SPEED_MPS = 35.0
_LEAD_ACCEL_MPS2 = 3.0
_MOVES = 6
_GRADE_COST_MPS2 = 0.35  # what the steepest descent takes from the brakes
_HARMLESS_TRAITS = (
    "slip_control",
    "stock_cruise",
    "obeys_ccvs2",
    "split_switches",
    "temporary_tsc1_only",
    "rolls_back",
    "brake_fade",
    "driveline_retarder",
)


class Draws:
    """Hands out a point's coordinates in turn. Each keeps its meaning, whatever the others are."""

    def __init__(self, point: Iterable[float]) -> None:
        self._numbers = iter(point)

    def between(self, low: float, high: float) -> float:
        return low + float(next(self._numbers)) * (high - low)

    def edgy(self, low: float, high: float) -> float:
        """Either end half of the time, and else anywhere between."""
        return min(max(self.between(1.5 * low - high / 2, 1.5 * high - low / 2), low), high)

    def happens(self, share: float) -> bool:
        return self.between(0, 1) < share

    def sometimes(self, share: float, low: float, high: float) -> float | None:
        drawn = self.between(0, 1 / share)
        return low + drawn * (high - low) if drawn < 1 else None

    def one_of(self, choices: Sequence[Choice]) -> Choice:
        return choices[min(int(self.between(0, len(choices))), len(choices) - 1)]


def random_scenario(
    seed: int, index: int, config: Config | None = None, *, worse: bool = False
) -> Scenario:
    """Case `index` of a seeded sweep. With `worse`, its brakes are worse than anybody is told."""
    point = np.random.default_rng([seed, index]).random(DIMENSIONS)
    return case_at(point, f"random-{seed}-{index}", config or Config(), worse=worse)


def case_at(point: Iterable[float], name: str, config: Config, *, worse: bool = False) -> Scenario:
    draw = Draws(point)
    speed_mps = draw.between(0, _TOP_SPEED_MPS)
    lead_mps = speed_mps + NormalDist(0, 4).inv_cdf(draw.between(1e-3, 1 - 1e-3))
    lead_mps = min(max(lead_mps, 0.0), _TOP_SPEED_MPS) * (not draw.happens(0.1))
    spare_m = -10 * math.log(draw.between(1, 1e-3))
    plant, told = _truck(draw, config)
    seen_m = 0.9 * config.radar.range_m
    if (at_rest_m := _least_gap_m(config, plant, told, 0.0, 0.0)) >= seen_m:
        raise InputError(
            f"random cases start {at_rest_m:g} m or more behind the lead, where the radar hardly "
            "sees it. Raise radar.range_m, or lower safety.margin_m."
        )
    while _least_gap_m(config, plant, told, speed_mps, lead_mps) > seen_m:
        speed_mps *= 0.99  # or the lead would first be seen too late
    gap_m = _least_gap_m(config, plant, told, speed_mps, lead_mps) + spare_m
    plant |= _defect(draw, plant) if worse else {}
    table: Table = {
        "name": name,
        "duration_s": _DURATION_S,
        "start": {"speed_mps": speed_mps, "set_speed_mps": _TOP_SPEED_MPS},
        "vehicles": [{"gap_m": gap_m, "speed_mps": lead_mps, "moves": _moves(draw, config)}],
        "far_vehicles": [
            {"gap_m": gap_m + draw.between(30, 200), "speed_mps": max(lead_mps, speed_mps, 3)}
        ],
        "faults": _faults(draw),
        "plant": plant,
        # The controller is made to believe the lies, as it would a more careful liar.
        "config": told
        | {"rig": {"seed": int(draw.between(0, 2**31))}, "v2v": {"check_speed": False}},
        "expect": _expectations(plant, worse),
    }
    if (lost_s := draw.sometimes(0.4, -3, 10)) is not None:
        table["faults"].append({"kind": "wrong_route", "at_s": lost_s})
    return Scenario.model_validate(table)


def _expectations(plant: Table, worse: bool) -> Table:
    if worse:
        return {"may_collide": True, "take_over": "either"}
    # AEBS may act first, and a driver who shifts may hand back too near the lead.
    others_drive = plant["aebs"] or plant["manual_gearbox"]
    false_faults = [e.name.lower() for e in Event if is_fault(e) and e != Event.AEBS_BRAKING]
    return {"take_over": "either" if others_drive else False, "never_reasons": false_faults}


def _least_gap_m(
    config: Config, plant: Table, told: Table, speed_mps: float, lead_mps: float
) -> float:
    """The envelope starts here: the steady gap at which the safety filter is just at ease."""
    safety, braking_mps2 = config.safety, told["safety"]["own_braking_mps2"]
    if plant["xbr_limit_mps2"] and not told["j1939"]["emergency_priority"]:
        braking_mps2 = min(braking_mps2, COUNTED_SHARE * plant["xbr_limit_mps2"])
    stops_m = (speed_mps**2 / braking_mps2 - lead_mps**2 / safety.lead_braking_mps2) / 2
    time_gap_s = told["truck"]["brake_delay_s"] + safety.reaction_s + safety.cushion_s
    time_gap_s += max(1 / config.rate_hz, XBR.period_s)
    return float(safety.margin_m + 2.0 + max(speed_mps * time_gap_s + stops_m, 1.0))


def _moves(draw: Draws, config: Config) -> list[Table]:
    """Any driving, then the hardest stop, often straight out of an acceleration."""
    hardest_mps2, moves = config.safety.lead_braking_mps2, []
    time_s, stop_s = draw.between(0, 8), draw.between(0, _DURATION_S - 12)
    for _ in range(_MOVES):
        speeds_up = draw.happens(0.55)
        rate_mps2 = draw.edgy(0.2, _LEAD_ACCEL_MPS2 if speeds_up else hardest_mps2)
        if time_s < stop_s:
            moves.append(
                {"at_s": time_s, "to_speed_mps": _TOP_SPEED_MPS * speeds_up, "rate_mps2": rate_mps2}
            )
        time_s += draw.between(0.2, 6)
    rate_mps2 = draw.sometimes(0.3, 1, hardest_mps2) or hardest_mps2
    return [*moves, {"at_s": stop_s, "to_speed_mps": 0.0, "rate_mps2": rate_mps2}]


def _faults(draw: Draws) -> list[Table]:
    lies: list[Table] = [
        {"kind": "bsm_false_speed", "speed_mps": 60.0},
        {"kind": "bsm_false_speed", "speed_mps": _TOP_SPEED_MPS},
        {"kind": "bsm_random_speed", "every_s": draw.between(0.2, 5)},
    ]
    nuisances: list[Table] = [
        {"kind": "bsm_loss", "share": draw.edgy(0.2, 1)},
        {"kind": "bsm_late", "by_s": draw.between(0, 5)},
        {"kind": "bsm_clock_offset", "by_s": draw.between(-10, 10)},
        {"kind": "bsm_frozen"},
        {"kind": "bsm_twice"},
        {"kind": "radar_track_swap", "every_s": draw.between(0.1, 3)},
    ]
    timed = [nuisance | {"at_s": draw.sometimes(0.15, 0, 30)} for nuisance in nuisances]
    return [draw.one_of(lies) | {"at_s": -3.0}, *(t for t in timed if t["at_s"] is not None)]


def _truck(draw: Draws, config: Config) -> tuple[Table, Table]:
    """The plant, and the settings by which its installer tells of its brakes."""
    truck, model = config.truck, draw.one_of(("paper", "hard", "hard", "european", "american"))
    mass_kg, error = draw.edgy(*_MASS_KG), draw.edgy(-_MASS_ERROR, _MASS_ERROR)
    usual_s = max(truck.delay_s, truck.brake_delay_s or 0.0)
    brake_delay_s = max(draw.sometimes(0.2, 0.8, 1.2) or 0.0, usual_s)
    braking_mps2 = min(draw.sometimes(0.2, 3.0, 5.5) or math.inf, config.safety.own_braking_mps2)
    plant: Table = {
        "model": model,
        "mass_kg": mass_kg,
        "grade_percent": draw.edgy(-_GRADE_PERCENT, _GRADE_PERCENT),
        "weight_error_percent": 100 * error,
        "reports_weight": draw.happens(0.6),
        "xbr_limit_mps2": round(draw.sometimes(0.35, 2.5, 5.0) or 0.0, 1),
        "max_braking_mps2": min(braking_mps2 + _GRADE_COST_MPS2, -truck.min_accel_mps2),
        "retarder_nm": draw.sometimes(0.5, 1000, 4000) or 0.0,
        "blind_speed_mps": draw.sometimes(0.4, 0.3, 1.1) or 0.0,
        "aebs": draw.happens(0.1),  # seldom, because it may save a case
        "manual_gearbox": draw.happens(0.1) or model == "american",
    }
    plant |= {trait: draw.happens(0.4) for trait in _HARMLESS_TRAITS}
    for part, told_s in (("engine", truck.delay_s), ("brake", brake_delay_s)):
        total_s, lag_share = (
            draw.edgy(0.7 * told_s, min(told_s + _BRAKE_EXCESS_S, 2.0)),
            draw.between(0.2, 0.6),
        )
        plant |= {
            f"{part}_lag_s": total_s * lag_share,
            f"{part}_delay_s": total_s * (1 - lag_share),
        }
        plant.setdefault("delay_s", total_s)
    told = {
        "truck": {"brake_delay_s": brake_delay_s},
        "safety": {"own_braking_mps2": braking_mps2},
        "j1939": {"emergency_priority": draw.happens(0.2) or config.j1939.emergency_priority},
    }
    return plant, told


def _defect(draw: Draws, plant: Table) -> Table:
    size = draw.between(0, 1)
    slower_s = 0.3 + 0.4 * size
    defects: list[Table] = [
        {"brake_shortfall": 0.15 + 0.35 * size},
        {"max_braking_mps2": plant["max_braking_mps2"] * (0.8 - 0.4 * size)},
        {"brake_fade": True, "brake_temperature_c": 370 + 130 * size, "warns_of_hot_brakes": False},
        {
            "brake_delay_s": plant["brake_delay_s"] + slower_s,
            "delay_s": plant["delay_s"] + slower_s,
        },
    ]
    return draw.one_of(defects)
