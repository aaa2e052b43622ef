"""From a scenario to the rig's plan and configuration."""

import dataclasses
import math

import numpy as np

from controller.config import Config, with_settings
from controller.config.toml import dotted
from dbc.compiled.records import Floats
from dbc.errors import InputError
from hil.rig.plan import ENGAGE, Happening, Plan, Trajectory, plan_of, starting_gap_m
from hil.rig.script import Cue
from hil.rig.truck.driver import PRESS_S
from hil.scenarios.schema import Car, Scenario, Timed
from hil.traffic import read_traffic
from hil.traffic.model import travelled_m

_DEFAULT_DURATION_S = 30.0
_FAR_BEYOND_M = 200.0
_BUTTONS = (Cue.SET, Cue.RESUME, Cue.FASTER, Cue.SLOWER, Cue.CANCEL)


def config_for(scenario: Scenario, config: Config, plant: str | None) -> Config:
    """The scenario's own settings laid over `config`. Another profile changes only the law."""
    settings = {"plant.model": plant} if plant else {}
    settings |= dotted(scenario.config) | dotted({"plant": scenario.plant})
    return with_settings(config, settings, f"scenario {scenario.name}")


def plan_for(scenario: Scenario, config: Config) -> Plan:
    driver, start = scenario.driver, scenario.start
    if scenario.traffic:
        plan = plan_of(read_traffic(scenario.traffic), config)
        duration_s = min(scenario.duration_s or math.inf, plan.duration_s)
    else:
        duration_s = scenario.duration_s or _DEFAULT_DURATION_S
        gap_m = starting_gap_m(config, start.speed_mps)
        near = (_path(car, start.speed_mps, gap_m, far=False) for car in scenario.vehicles)
        far_m = gap_m + _FAR_BEYOND_M
        far = (_path(car, start.speed_mps, far_m, far=True) for car in scenario.far_vehicles)
        plan = Plan("", duration_s, start.speed_mps, start.set_speed_mps, (*near, *far))
    for timed in driver.actions + scenario.faults:
        if timed.at_s >= duration_s:
            raise InputError(
                f"scenario {scenario.name}: {timed.kind} at {timed.at_s:g} s would never happen, "
                f"because the drive lasts {duration_s:g} s. Raise duration_s."
            )
    return dataclasses.replace(
        plan,
        name=scenario.name,
        duration_s=duration_s,
        script=(*[ENGAGE] * start.engaged, *map(_happening, driver.actions + scenario.faults)),
        take_over_s=math.nan if driver.take_over_s is None else driver.take_over_s,
        take_over_braking_mps2=driver.take_over_braking_mps2,
    )


def _happening(timed: Timed) -> Happening:
    for_s = timed.for_s or (PRESS_S if timed.cue in _BUTTONS else math.inf)
    return Happening(timed.cue, timed.at_s, timed.at_s + for_s, timed.size)


def _path(car: Car, usual_speed_mps: float, usual_gap_m: float, *, far: bool) -> Trajectory:
    speeds = [(0.0, usual_speed_mps if car.speed_mps is None else car.speed_mps)]
    places = [(0.0, car.lateral_m)]
    for move in sorted(car.moves, key=lambda move: move.at_s):
        if move.to_speed_mps is not None:
            change_mps = abs(move.to_speed_mps - _cut(speeds, move.at_s))
            speeds.append((move.at_s + max(change_mps / move.rate_mps2, 1e-3), move.to_speed_mps))
        if move.to_lateral_m is not None:
            _cut(places, move.at_s)
            places.append((move.at_s + move.over_s, move.to_lateral_m))
    time_s = np.unique([time for time, _ in speeds + places])
    speed_mps = _between(speeds, time_s)
    position_m = (usual_gap_m if car.gap_m is None else car.gap_m) + travelled_m(time_s, speed_mps)
    lateral_m = _between(places, time_s)
    return Trajectory(
        time_s, speed_mps, position_m, lateral_m, solid=not far, connected=far or car.connected
    )


def _cut(knots: list[tuple[float, float]], time_s: float) -> float:
    """End a ramp at this time, and return its value there."""
    value = float(_between(knots, np.array([time_s]))[0])
    knots[:] = [*(knot for knot in knots if knot[0] < time_s), (time_s, value)]
    return value


def _between(knots: list[tuple[float, float]], time_s: Floats) -> Floats:
    return np.interp(time_s, [time for time, _ in knots], [value for _, value in knots])
