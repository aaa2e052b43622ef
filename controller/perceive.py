"""Sorts a tick's frames to their readers, and gathers what they say into the situation."""

import math

from controller.control.adaptation import NEW_GAINS, blend, take_gains
from controller.engagement.health import FAULT_LATCH_S
from controller.engagement.state_machine import Mode, is_in_control
from controller.history import recall
from controller.output.actuation import is_command, is_conflicting, is_echo
from controller.output.status import SHUTDOWN, SHUTDOWN_KEY
from controller.params import Params
from controller.perception.horizon import ROAD_AHEAD, pass_along, read_horizon
from controller.perception.links import update_links
from controller.perception.path import drive_on, tightest_per_m
from controller.perception.radar.decoding import read_radar
from controller.perception.radar.layout import YAW_RATE, find_message, is_intact
from controller.perception.target import associate, describe_target, predict_target
from controller.perception.truck.assists import yield_to_others
from controller.perception.truck.brakes import count_braking, watch_braking
from controller.perception.truck.disturbance import observe_disturbance
from controller.perception.truck.ego import sense_gearing, sense_speed
from controller.perception.truck.mass import sense_mass
from controller.perception.truck.readings import begin_tick, read_emergency_request, read_truck
from controller.perception.truck.signals import ANY_SOURCE, is_fresh
from controller.state import State
from dbc.codec import decode_raw
from dbc.compiled.jit import kernel
from dbc.frames import PAYLOAD_BYTES, RADAR_BUS, TRUCK_BUS, V2X_BUS, Frame, Frames, Kind
from v2x.tracking.dead_reckoning import dead_reckon, is_placed
from v2x.tracking.senders import hear, locate

_FIX_TIMEOUT_S = 1.5  # receivers send at least once a second


@kernel
def perceive(state: State, params: Params, frames: Frames, elapsed_s: float) -> None:
    """Read the truck first, because the radar and V2V are understood from our own motion.

    So the order in which the two buses were drained makes no difference.
    """
    situation, target, now_s = state.situation, state.target, state.now_s
    begin_tick(state.readings)
    for index in range(len(frames)):
        if frames[index].bus == TRUCK_BUS:
            _read_j1939(state, params, frames[index])
    _sense_truck(state, params, elapsed_s)
    own = state.senders.own
    dead_reckon(own, situation.speed_mps, elapsed_s)
    pass_along(situation.horizon, situation.speed_mps, elapsed_s)
    if state.readings.latitude_deg.heard_s == now_s:
        _take_truck_fix(state, params)

    situation.slope = own.slope if now_s < own.until_s else 0.0
    gnss_per_m = own.curvature_per_m if is_placed(own, now_s) else 0.0
    drive_on(state.radar.path, gnss_per_m, situation.speed_mps * elapsed_s, now_s)
    predict_target(target, params.radar, situation.speed_mps, now_s, elapsed_s)
    for index in range(len(frames)):
        if frames[index].bus != V2X_BUS:
            _read_radar(state, params, frames[index])
    describe_target(target, params.radar, tightest_per_m(state.radar.path), situation, now_s)

    for index in range(len(frames)):
        if frames[index].bus == V2X_BUS:
            _read_v2x(state, params, frames[index])
    blend(state.gains, elapsed_s)
    update_links(
        state.links, state.gains.law, params.v2v, state.senders, situation, now_s, elapsed_s
    )


@kernel
def _sense_truck(state: State, params: Params, elapsed_s: float) -> None:
    readings, powertrain, situation = state.readings, state.powertrain, state.situation
    request, mode, now_s = state.request, state.engagement.mode, state.now_s
    expected_mps2 = math.nan
    if is_in_control(mode) and not (params.shadow or params.paper):
        expected_mps2 = recall(
            state.command.history, round(params.truck.delay_s * params.rate_hz) + 1
        )
    closing_mps = situation.speed_mps - state.target.lead.speed_mps if state.target.present else 0.0
    sense_speed(powertrain, params, readings, expected_mps2, closing_mps, now_s, elapsed_s)
    situation.speed_mps = max(powertrain.own.speed_mps, 0.0)
    sense_mass(state.mass, params, readings, powertrain, request, situation, now_s, elapsed_s)
    sense_gearing(powertrain, params, readings, situation.body, now_s, elapsed_s)
    situation.engine_drag_mps2 = powertrain.drag_mps2 if powertrain.drag_mps2 > 0 else 0.0
    yield_to_others(state.interventions, params, readings, request, situation, now_s, elapsed_s)
    driven_mps2 = expected_mps2 if mode == Mode.ACTIVE else math.nan
    observe_disturbance(
        state.observer, params, readings, powertrain, request, situation, driven_mps2, now_s
    )
    watch_braking(state.brake_monitor, params, readings, powertrain, request, now_s, elapsed_s)
    counted_mps2 = situation.braking_mps2
    count_braking(state.brake_monitor, params, readings, situation, now_s)
    situation.fresh_start = not is_in_control(mode) or situation.braking_mps2 < counted_mps2


@kernel
def _read_j1939(state: State, params: Params, frame: Frame) -> None:
    if frame.kind == Kind.STANDARD:
        return
    if frame.kind != Kind.EXTENDED or frame.length != PAYLOAD_BYTES:
        state.health.skipped_frames += 1
    elif not is_command(frame):
        read_truck(state.readings, params.sources, frame, state.now_s)
    elif is_echo(state.actuation, params.j1939, frame):
        state.health.skipped_frames += 1
    elif is_conflicting(params.j1939, frame) and not params.shadow:
        state.health.conflict_until_s = state.now_s + FAULT_LATCH_S
    else:
        read_emergency_request(state.readings.assists, frame, state.now_s)


@kernel
def _read_radar(state: State, params: Params, frame: Frame) -> None:
    layout, radar, now_s = params.radar_layout, state.radar, state.now_s
    index = find_message(layout, frame)
    if index < 0:
        return
    radar.has_own_bus |= frame.bus == RADAR_BUS
    if (
        frame.bus == TRUCK_BUS
        and radar.has_own_bus
        and not layout.messages[index].signals[YAW_RATE].mask
    ):
        return
    if not is_intact(layout.messages[index], frame):
        state.health.skipped_frames += frame.kind == Kind.STANDARD or frame.bus == RADAR_BUS
        return
    own_mps = state.situation.speed_mps
    radar.own_mps = max(own_mps - state.powertrain.own.accel_mps2 * params.radar.latency_s, 0.0)
    if read_radar(radar, layout, index, frame.payload, now_s):
        associate(
            state.target, params.radar, params.safety, radar.detection, state.situation, now_s
        )


@kernel
def _take_truck_fix(state: State, params: Params) -> None:
    """VP and VDS. Their altitude is left out: it is above the sea, and a BSM's is not."""
    readings, own, fix, now_s = state.readings, state.senders.own, state.senders.fix, state.now_s
    if params.sources.position == ANY_SOURCE and now_s < state.senders.radio_until_s:
        return
    fix.latitude_deg, fix.longitude_deg = readings.latitude_deg.value, readings.longitude_deg.value
    fix.utc_ms = fix.elevation_m = fix.heading_deg = math.nan
    fix.speed_mps = own.speed_mps
    if is_fresh(readings.bearing_deg, now_s, _FIX_TIMEOUT_S):
        since_m = own.speed_mps * (now_s - readings.bearing_deg.heard_s)
        fix.heading_deg = readings.bearing_deg.value - math.degrees(own.curvature_per_m * since_m)
    locate(state.senders, now_s)


@kernel
def _read_v2x(state: State, params: Params, frame: Frame) -> None:
    if frame.kind != Kind.EXTENDED or frame.length != PAYLOAD_BYTES:
        state.health.skipped_frames += 1
    elif frame.can_id == SHUTDOWN.can_id:
        state.engagement.shut_down |= decode_raw(frame.payload, SHUTDOWN.Key) == SHUTDOWN_KEY
    elif frame.can_id >> 8 == ROAD_AHEAD.can_id >> 8:  # from any address
        read_horizon(state.situation.horizon, frame.payload)
    elif frame.can_id == NEW_GAINS.can_id:
        take_gains(state.gains, params, frame)
    else:
        senders, v2v = state.senders, params.v2v
        fixed = hear(senders, frame, state.now_s, v2v.latency_s, v2v.check_speed, v2v.sender_slots)
        if fixed and params.sources.position == ANY_SOURCE:
            state.senders.radio_until_s = state.now_s + _FIX_TIMEOUT_S
            senders.fix = senders.radio_fix
            locate(senders, state.now_s)
