"""Our own speed and load, and how an acceleration divides between the engine and the brakes."""

import math

from controller.command import Command
from controller.estimate import Estimate, advance, clip, correct, near, restart
from controller.history import History, recall
from controller.params import Params
from controller.readings import Readings, is_fresh
from controller.situation import Situation, weigh
from dbc.j1939 import KPH_PER_MPS
from dbc.jit import inlined, kernel
from dbc.records import Record

_SPEED_MEMORY_S = 0.08
_SPEED_ERROR_MPS = 0.03
_SPEED_LEAP_MPS = 1.2  # more in one sample is a wheel that spins or locks, unless it lasts
_GEAR_TIMEOUT_S = 3.0  # longer than any shift
_PLAUSIBLE_WEIGHT_KG = (3_000.0, 100_000.0)
_LOAD_LEARNING_S = 4.0
_LOAD_FORGETTING_S = 20.0
_LARGEST_LOAD_MPS2 = 1.0  # a grade of 10 %
_LEARNING_SPEED_MPS = 2.0
_LEARNING_BRAKING_MPS2 = 3.0
_SETTLING_S = 1.0


class Request(Record):
    """What the engine and the brakes are asked for."""

    braking: bool
    torque_percent: float
    accel_mps2: float  # of the brakes, which close their own loop on it
    expected_mps2: float  # what the truck should then do


class Powertrain(Record):
    own: Estimate
    full_torque_mps2: float  # traction at the whole reference torque in this gear, or NaN
    friction_percent: float
    disturbed_s: float  # when the truck last did not follow our command


@kernel
def sense(
    powertrain: Powertrain,
    params: Params,
    readings: Readings,
    situation: Situation,
    now_s: float,
    elapsed_s: float,
) -> None:
    """Bring our speed, mass and gearing up to this tick."""
    own, speed, truck = powertrain.own, readings.speed_kph, params.truck
    if not is_fresh(speed, now_s, params.j1939.timeout_s):
        own.accel_mps2 = 0.0
    advance(own, elapsed_s)
    if speed.heard and speed.heard_s == now_s:
        if now_s - own.measured_s > params.j1939.timeout_s or not math.isfinite(own.speed_mps):
            restart(own, speed.value / KPH_PER_MPS, now_s)
        elif abs(speed.value / KPH_PER_MPS - own.speed_mps) <= _SPEED_LEAP_MPS:
            correct(own, speed.value / KPH_PER_MPS, now_s, _SPEED_MEMORY_S, _SPEED_ERROR_MPS)
    situation.speed_mps = max(own.speed_mps, 0.0)

    weight_kg = readings.weight_kg.value
    plausible = _PLAUSIBLE_WEIGHT_KG[0] <= weight_kg <= _PLAUSIBLE_WEIGHT_KG[1]
    weigh(situation.body, truck, weight_kg if plausible else truck.mass_kg)
    reference = readings.reference_torque_nm
    torque_nm = reference.value if reference.heard else _or_nan(truck.reference_torque_nm)
    in_neutral = readings.gear.value == 0 and is_fresh(readings.gear, now_s, _GEAR_TIMEOUT_S)
    in_gear = is_fresh(readings.gear_ratio, now_s, math.inf if in_neutral else _GEAR_TIMEOUT_S)
    ratio = readings.gear_ratio.value * truck.axle_ratio if in_gear else math.nan
    force_n = torque_nm * ratio * truck.driveline_efficiency / truck.wheel_radius_m
    powertrain.full_torque_mps2 = force_n / situation.body.effective_mass_kg
    powertrain.friction_percent = clip(readings.friction_percent.value, 0.0, 30.0)


@kernel
def learn_load(
    powertrain: Powertrain,
    params: Params,
    readings: Readings,
    situation: Situation,
    history: History,
    driving: bool,
    now_s: float,
) -> None:
    """Integrate what the truck did short of what it was expected to: grade, wind, a wrong mass."""
    period_s = 1 / params.rate_hz
    expected_mps2 = recall(history, round(params.truck.delay_s / period_s) + 1)
    shortfall_mps2 = expected_mps2 - powertrain.own.accel_mps2
    if (
        not driving
        or readings.shifting.value > 0
        or (readings.gear.heard and readings.gear.value == 0)
        or situation.speed_mps < _LEARNING_SPEED_MPS
        or expected_mps2 < -_LEARNING_BRAKING_MPS2
    ):
        powertrain.disturbed_s = now_s
    load_mps2 = situation.load_mps2
    if not driving:
        load_mps2 -= load_mps2 * period_s / _LOAD_FORGETTING_S
    elif now_s - powertrain.disturbed_s > _SETTLING_S:
        load_mps2 += shortfall_mps2 * period_s / _LOAD_LEARNING_S
    situation.load_mps2 = (
        near(load_mps2, 0.0, _LARGEST_LOAD_MPS2) if math.isfinite(load_mps2) else 0.0
    )


@kernel
def divide(request: Request, powertrain: Powertrain, params: Params, command: Command) -> None:
    """The brakes come on some way below coasting and go off above it, so nothing chatters."""
    mps2_per_percent = powertrain.full_torque_mps2 / 100
    coasting_mps2 = -powertrain.friction_percent * mps2_per_percent - command.resistance_mps2
    surplus_mps2 = command.accel_mps2 - coasting_mps2
    threshold_mps2 = params.comfort.brake_deadband_mps2 * (1.0 if request.braking else -1.0)
    if surplus_mps2 < threshold_mps2 or (command.brake_warning and command.accel_mps2 < 0):
        brake(request, command.accel_mps2)
        request.expected_mps2 = min(command.accel_mps2, coasting_mps2)
        return
    request.braking = False
    request.torque_percent = clip(surplus_mps2 / mps2_per_percent, 0.0, 100.0)
    request.expected_mps2 = coasting_mps2 + request.torque_percent * mps2_per_percent


@inlined
def brake(request: Request, accel_mps2: float) -> None:
    """No torque, and this acceleration from the brakes."""
    request.braking, request.torque_percent = True, 0.0
    request.accel_mps2 = request.expected_mps2 = accel_mps2


@inlined
def _or_nan(value: float | None) -> float:
    return math.nan if value is None else value
