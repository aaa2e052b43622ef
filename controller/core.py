"""`step`: the whole controller, from CAN frames to CAN frames.

It reads no clock, opens nothing and allocates nothing. It does not look at the frames' own times:
what it gives depends only on the frames of each tick and on `now_ns`, to the microsecond.
"""

import math

from controller.control.predictive.floating import hard_limit_mps
from controller.control.spacing import choose_distance, sighted_speed_mps
from controller.engagement.events import ask_for_take_over, engage
from controller.engagement.health import FAULT_LATCH_S, find_fault
from controller.engagement.state_machine import Mode, is_engaged, is_in_control
from controller.engagement.stock_cruise import watch_stock_cruise
from controller.history import hold_last, remember
from controller.output.actuation import write_commands
from controller.output.allocation import (
    allocate,
    brake,
    coasting_mps2,
    hold_until_it_pulls,
    release,
)
from controller.output.descent import watch_descent
from controller.output.hmi import write_acc1
from controller.output.status import TICK, tick_payload, write_details
from controller.params import Params
from controller.perceive import perceive
from controller.perception.truck.assists import speed_cap_mps
from controller.perception.truck.brakes import WEAK_SHARE
from controller.request import note_request
from controller.safety.filter import comfortable, decide
from controller.safety.guard import Permit, guard, watch_driver
from controller.state import EPOCH_S, State
from dbc.codec import encode_raw
from dbc.compiled.jit import brief, inlined, kernel
from dbc.compiled.records import Array
from dbc.frames import V2X_BUS, Frames, append

MAX_FRAMES_OUT = 15  # as many as the tick frame can count
_RESISTANCE_ALLOWANCE_MPS2 = 2.5  # XBR asks for a deceleration, to which the resistance adds
_XBR_ROUNDING_MPS2 = 0.001
_EASING_MPS2 = 0.6


@brief
def step(
    state: Array[State], params: Array[Params], frames_in: Frames, now_ns: int, frames_out: Frames
) -> int:
    """Run one tick, and return the number of frames out. The first is the tick frame.

    `state` and `params` are arrays of one record, which Numba takes far faster than bare records.
    """
    return _tick(state[0], params[0], frames_in, now_ns, frames_out)


@kernel
def _tick(state: State, params: Params, frames_in: Frames, now_ns: int, frames_out: Frames) -> int:
    elapsed_s = _begin(state, params, now_ns)
    _grant(state.permit, params)
    watch_driver(state.driver_inputs, state.permit, frames_in, state.now_s)
    perceive(state, params, frames_in, elapsed_s)
    last_mps2 = _decide(state, params, elapsed_s)
    _engage(state, params, last_mps2, elapsed_s)
    _allocate(state, params, last_mps2)
    return _send(state, params, frames_out, now_ns)


@kernel
def _begin(state: State, params: Params, now_ns: int) -> float:
    if state.ticks == 0:
        state.start_us, state.now_s = now_ns // 1000, EPOCH_S
    if state.ticks == 0 or not params.adaptation.enabled:  # a replay may bring other settings
        state.gains.law = state.gains.wanted = params.law
    state.ticks += 1
    # Time never stands still or runs backwards in here, whatever the caller's clock does.
    now_s = max(EPOCH_S + (now_ns // 1000 - state.start_us) / 1e6, state.now_s + 1e-6)
    elapsed_s, state.now_s = now_s - state.now_s, now_s
    hold_last(state.command.history, int(elapsed_s * params.rate_hz + 0.25) - 1)
    return elapsed_s


@kernel
def _decide(state: State, params: Params, elapsed_s: float) -> float:
    """The law and the safety filter. Returns the command that they started from."""
    command, situation, chosen = state.command, state.situation, state.readings.distance_mode
    if not is_in_control(state.engagement.mode):
        command.accel_mps2 = _measured_mps2(state)  # so that control starts with no jerk
    last_mps2 = command.accel_mps2
    _ease_to_set_speed(state, params, elapsed_s)
    distance_mode = chosen.value if chosen.heard else math.nan
    choose_distance(state.distance, params, state.gains.law, distance_mode, situation, elapsed_s)
    decide(command, params, state.gains.law, situation)
    return last_mps2


@kernel
def _engage(state: State, params: Params, last_mps2: float, elapsed_s: float) -> None:
    situation, engagement, now_s = state.situation, state.engagement, state.now_s
    bounds, warning = state.command.bounds, state.command.brake_warning
    fault = find_fault(state, params, last_mps2, elapsed_s)
    watch_stock_cruise(engagement.stock, state.readings, situation, warning, now_s, elapsed_s)
    must_brake = not situation.target_unseen and bounds.barrier_mps2 < 0
    held = engagement.mode == Mode.HOLD
    engage(engagement, params, state.readings, situation, fault, must_brake, now_s)
    if held and engagement.mode == Mode.ACTIVE:  # at rest, the end of the hold is no jerk
        state.command.accel_mps2 = min(bounds.emergency_mps2, 0.0)
    in_danger = bounds.emergency_mps2 < -min(
        params.comfort.max_braking_mps2, situation.braking_mps2
    )
    if in_danger and bounds.cut_in and is_engaged(engagement.mode) and situation.speed_mps > 0:
        ask_for_take_over(engagement, now_s)  # outside the envelope, or under the driver's foot
    if situation.target_lost and engagement.mode == Mode.ACTIVE:
        ask_for_take_over(engagement, now_s)


@kernel
def _allocate(state: State, params: Params, last_mps2: float) -> None:
    command, situation, request = state.command, state.situation, state.request
    readings, powertrain, mode, now_s = (
        state.readings,
        state.powertrain,
        state.engagement.mode,
        state.now_s,
    )
    free_mps2 = coasting_mps2(powertrain, command)
    watch_descent(
        state.descent,
        params,
        readings,
        powertrain,
        request,
        situation,
        command.accel_mps2,
        free_mps2,
        now_s,
    )
    if mode == Mode.ACTIVE:
        allocate(request, params, powertrain, state.descent, situation, command, now_s)
        hold_until_it_pulls(
            state.launch, request, params, readings, powertrain, state.observer, situation
        )
    else:
        state.launch.holding = True
        if is_in_control(mode):
            _stop(state, params, last_mps2)
        else:
            release(request)
            command.brake_warning = False
    obeyed = is_in_control(mode) and not params.shadow
    note_request(request, obeyed, now_s, 1 / params.rate_hz)
    remember(command.history, request.expected_mps2 if obeyed else _measured_mps2(state))


@inlined
def _measured_mps2(state: State) -> float:
    accel_mps2 = state.powertrain.own.accel_mps2
    return accel_mps2 if math.isfinite(accel_mps2) else 0.0


@kernel
def _ease_to_set_speed(state: State, params: Params, elapsed_s: float) -> None:
    """Above the set speed, as after overtaking, v_max comes down to it gently."""
    situation = state.situation
    wanted_mps = state.engagement.set_speed.speed_mps or params.law.max_speed_mps
    if not params.paper:
        sighted_mps = sighted_speed_mps(params, situation.braking_mps2)
        situation.top_speed_mps = min(sighted_mps, speed_cap_mps(state.interventions))
        situation.top_speed_mps = min(situation.top_speed_mps, hard_limit_mps(params.law))
        wanted_mps = min(wanted_mps, situation.top_speed_mps)
    eased_mps = situation.speed_mps
    if is_in_control(state.engagement.mode):
        eased_mps = min(eased_mps, situation.set_speed_mps - _EASING_MPS2 * elapsed_s)
    situation.set_speed_mps = (
        eased_mps if eased_mps > wanted_mps and not params.paper else wanted_mps
    )


@kernel
def _stop(state: State, params: Params, last_mps2: float) -> None:
    """Hold at rest, or hand back after a fault: no torque, and braking that never eases."""
    command, settings = state.command, params.engagement
    if not math.isfinite(last_mps2):
        last_mps2 = 0.0
    holding = state.engagement.mode == Mode.HOLD
    hold_mps2 = settings.hold_braking_mps2 + max(state.situation.load_mps2, 0.0)
    wanted_mps2 = -hold_mps2 if holding else -settings.fault_braking_mps2
    free_mps2 = min(coasting_mps2(state.powertrain, command), 0.0) if holding else 0.0
    accel_mps2 = comfortable(
        params.comfort, wanted_mps2, min(last_mps2, free_mps2), 1 / params.rate_hz
    )
    if not holding:
        accel_mps2 = min(accel_mps2, last_mps2)
        if math.isfinite(command.accel_mps2):  # the filter may still know better
            accel_mps2 = min(accel_mps2, command.accel_mps2)
        if state.situation.weak_brakes and command.bounds.barrier_mps2 < 0:
            accel_mps2 = min(accel_mps2, command.bounds.barrier_mps2 / WEAK_SHARE)
        accel_mps2 = min(accel_mps2, -_XBR_ROUNDING_MPS2)
        accel_mps2 = max(accel_mps2, params.truck.min_accel_mps2 - _RESISTANCE_ALLOWANCE_MPS2 / 2)
    command.accel_mps2 = accel_mps2
    command.brake_warning = not holding and accel_mps2 < -params.comfort.max_braking_mps2
    brake(state.request, params, state.situation, accel_mps2, command.brake_warning)


@kernel
def _send(state: State, params: Params, frames: Frames, now_ns: int) -> int:
    if len(frames) < MAX_FRAMES_OUT:
        return 0
    engagement, now_s = state.engagement, state.now_s
    tick = tick_payload(state, now_ns // 1000 - state.start_us)
    append(frames, 0, V2X_BUS, TICK.can_id, tick, now_ns)
    in_control, disabling = is_in_control(engagement.mode), engagement.stock.disabling
    count = write_commands(
        state.actuation,
        params,
        state.readings,
        state.request,
        in_control,
        disabling,
        frames,
        1,
        now_s,
    )
    if params.sends_acc1:
        warning, step = state.command.brake_warning, state.distance.step
        count = write_acc1(
            state.hmi, params, engagement, state.situation, warning, step, frames, count, now_s
        )
    count = write_details(state, params, frames, count, now_ns)
    kept = guard(state.permit, state.driver_inputs, frames, count)
    if kept < count:
        state.health.guard_until_s = now_s + FAULT_LATCH_S
    frames[0].payload = encode_raw(tick, TICK.FramesOut, kept)
    return kept


@kernel
def _grant(permit: Permit, params: Params) -> None:
    j1939, comfort, switches = params.j1939, params.comfort, params.sources.cruise_switches
    permit.own_address, permit.engine_address = j1939.own_address, j1939.engine_address
    permit.brakes_address, permit.timeout_s = j1939.brakes_address, j1939.timeout_s
    permit.switches_address = -1 if switches is None else switches
    permit.emergency_priority = j1939.emergency_priority
    permit.max_accel_mps2 = comfort.max_accel_mps2 + _XBR_ROUNDING_MPS2
    permit.hardest_accel_mps2 = params.truck.min_accel_mps2 - _RESISTANCE_ALLOWANCE_MPS2
    ordinary_mps2 = -comfort.max_braking_mps2 - _XBR_ROUNDING_MPS2
    permit.min_accel_mps2 = permit.hardest_accel_mps2 if params.paper else ordinary_mps2
