"""The status frames: written by `step`, and read by whatever watches it."""

import math
from typing import Annotated

from controller.config.control import MAX_LINKS
from controller.control.adaptation import OBSERVED, link_count, write_observation
from controller.control.predictive.planner import shown_speeds_mps
from controller.output.schedule import is_due
from controller.params import Params
from controller.perception.horizon import knows_road
from controller.perception.target import gap_or_nan_m
from controller.safety.barrier import bound_or_nan_mps2
from controller.state import State
from dbc.codec import BLANK, decode, decode_raw, encode, encode_raw
from dbc.compiled.jit import kernel
from dbc.compiled.records import Array, Record
from dbc.frames import V2X_BUS, Frame, Frames, append
from dbc.j1939 import pgn_of
from dbc.tables import message_table

TICK = message_table("status", "Tick")
TERMS = message_table("status", "Terms")
COMMAND = message_table("status", "Command")
TARGET = message_table("status", "Target")
LINK = message_table("status", "Link")
TRUCK = message_table("status", "Truck")
SPEED_PLAN = message_table("status", "SpeedPlan")
SHUTDOWN = message_table("status", "Shutdown")
SHUTDOWN_KEY = 0x504F5453


class LinkStatus(Record):
    weight: float
    distance_m: float
    speed_mps: float
    term_mps2: float
    sender_id: int


class Status(Record):
    """The latest of each status signal. status.dbc describes them."""

    mode: int
    reason: int
    take_over: bool
    filter_active: bool
    brake_warning: bool
    braking: bool
    senders: int
    gap_term_mps2: float
    lead_term_mps2: float
    links_term_mps2: float
    extra_term_mps2: float
    desired_mps2: float
    bound_mps2: float
    command_mps2: float
    resistance_mps2: float
    gap_m: float
    lead_speed_mps: float
    speed_mps: float
    set_speed_mps: float
    mass_kg: float
    counted_braking_mps2: float
    yielding: bool
    brake_overuse: bool
    plans: bool  # the next four have been told
    forecast_speed_mps: float
    planned_speed_mps: float
    plan_failures: int
    knows_road: bool
    links: Annotated[Array[LinkStatus], MAX_LINKS]


@kernel
def tick_payload(state: State, time_us: int) -> int:
    """FramesOut is left to the caller."""
    engagement, command = state.engagement, state.command
    payload = encode_raw(BLANK, TICK.Time, time_us)
    payload = encode_raw(payload, TICK.Mode, int(engagement.mode))
    payload = encode_raw(payload, TICK.Reason, int(engagement.reason))
    payload = encode_raw(payload, TICK.TakeOver, int(state.now_s < engagement.take_over_until_s))
    payload = encode_raw(payload, TICK.FilterActive, int(command.filter_active))
    payload = encode_raw(payload, TICK.BrakeWarning, int(command.brake_warning))
    payload = encode_raw(payload, TICK.Braking, int(state.request.braking))
    payload = encode_raw(payload, TICK.Senders, state.links.senders_ahead)
    return encode_raw(payload, TICK.Skipped, state.health.skipped_frames)


@kernel
def write_details(state: State, params: Params, frames: Frames, count: int, now_ns: int) -> int:
    """Add the frames that explain the command, and return the new count."""
    command, terms, situation = state.command, state.command.terms, state.situation
    payload = encode(BLANK, TERMS.GapTerm, terms.gap_mps2)
    payload = encode(payload, TERMS.LeadTerm, terms.lead_mps2)
    payload = encode(payload, TERMS.LinksTerm, terms.links_mps2)
    payload = encode(payload, TERMS.ExtraTerm, terms.extra_mps2)
    count = append(frames, count, V2X_BUS, TERMS.can_id, payload, now_ns)

    payload = encode(BLANK, COMMAND.Desired, terms.desired_mps2)
    payload = encode(payload, COMMAND.Bound, bound_or_nan_mps2(command.bounds))
    payload = encode(payload, COMMAND.Acceleration, command.accel_mps2)
    payload = encode(payload, COMMAND.Resistance, command.resistance_mps2)
    count = append(frames, count, V2X_BUS, COMMAND.can_id, payload, now_ns)

    lead_mps = situation.lead_speed_mps if situation.has_target else math.nan
    payload = encode(BLANK, TARGET.Gap, gap_or_nan_m(state.target))
    payload = encode(payload, TARGET.LeadSpeed, lead_mps)
    payload = encode(payload, TARGET.Speed, situation.speed_mps)
    payload = encode(payload, TARGET.SetSpeed, state.engagement.set_speed.speed_mps or math.nan)
    count = append(frames, count, V2X_BUS, TARGET.can_id, payload, now_ns)

    if is_due(
        state.status_schedule, True, TRUCK.period_s, math.inf, state.now_s, 1 / params.rate_hz
    ):
        payload = encode(BLANK, TRUCK.Mass, state.mass.mass_kg)
        payload = encode(payload, TRUCK.CountedBraking, situation.braking_mps2)
        payload = encode_raw(payload, TRUCK.Yielding, int(situation.yielding))
        payload = encode_raw(payload, TRUCK.BrakeOveruse, int(state.descent.overuse))
        count = append(frames, count, V2X_BUS, TRUCK.can_id, payload, now_ns)
        if params.law.predictive.enabled:
            count = append(frames, count, V2X_BUS, SPEED_PLAN.can_id, _speed_plan(state), now_ns)

    links = link_count(params.law)
    if links:
        payload = _link(state, state.ticks % links)
        count = append(frames, count, V2X_BUS, LINK.can_id, payload, now_ns)
    turn = state.ticks % max(round(OBSERVED.period_s * params.rate_hz), links)
    if params.adaptation.enabled and turn < links:
        return write_observation(
            state.gains, state.links, state.senders, situation, turn, frames, count, state.now_s
        )
    return count


@kernel
def _speed_plan(state: State) -> int:
    forecast_mps, planned_mps = shown_speeds_mps(state.command.planner)
    payload = encode(BLANK, SPEED_PLAN.ForecastSpeed, forecast_mps)
    payload = encode(payload, SPEED_PLAN.PlannedSpeed, planned_mps)
    payload = encode_raw(payload, SPEED_PLAN.Failures, state.command.planner.failures)
    return encode_raw(payload, SPEED_PLAN.KnowsRoad, int(knows_road(state.situation.horizon)))


@kernel
def _link(state: State, index: int) -> int:
    choice, link = state.links.choices[index], state.situation.links[index]
    sender = state.senders.slots[choice.slot]
    payload = encode_raw(BLANK, LINK.Index, index)
    payload = encode(payload, LINK.Weight, link.weight)
    payload = encode(payload, LINK.Distance, sender.distance_m if choice.serial else math.nan)
    payload = encode(payload, LINK.Speed, link.speed_mps if link.weight else math.nan)
    payload = encode(payload, LINK.Term, state.command.terms.link_mps2[index])
    return encode_raw(payload, LINK.SenderId, sender.bsm.temporary_id if choice.serial else 0)


@kernel
def read_status(status: Status, frame: Frame) -> None:
    """Take a frame that `step` gave."""
    pgn, payload = pgn_of(frame.can_id), frame.payload
    if frame.bus != V2X_BUS:
        return
    if pgn == TICK.pgn:
        _read_tick(status, payload)
    elif pgn == TERMS.pgn:
        status.gap_term_mps2 = decode(payload, TERMS.GapTerm)
        status.lead_term_mps2 = decode(payload, TERMS.LeadTerm)
        status.links_term_mps2 = decode(payload, TERMS.LinksTerm)
        status.extra_term_mps2 = decode(payload, TERMS.ExtraTerm)
    elif pgn == COMMAND.pgn:
        status.desired_mps2 = decode(payload, COMMAND.Desired)
        status.bound_mps2 = decode(payload, COMMAND.Bound)
        status.command_mps2 = decode(payload, COMMAND.Acceleration)
        status.resistance_mps2 = decode(payload, COMMAND.Resistance)
    elif pgn == TARGET.pgn:
        status.gap_m = decode(payload, TARGET.Gap)
        status.lead_speed_mps = decode(payload, TARGET.LeadSpeed)
        status.speed_mps = decode(payload, TARGET.Speed)
        status.set_speed_mps = decode(payload, TARGET.SetSpeed)
    elif pgn == TRUCK.pgn:
        status.mass_kg = decode(payload, TRUCK.Mass)
        status.counted_braking_mps2 = decode(payload, TRUCK.CountedBraking)
        status.yielding = decode_raw(payload, TRUCK.Yielding) != 0
        status.brake_overuse = decode_raw(payload, TRUCK.BrakeOveruse) != 0
    elif pgn == SPEED_PLAN.pgn:
        status.plans, status.plan_failures = True, decode_raw(payload, SPEED_PLAN.Failures)
        status.forecast_speed_mps = decode(payload, SPEED_PLAN.ForecastSpeed)
        status.planned_speed_mps = decode(payload, SPEED_PLAN.PlannedSpeed)
        status.knows_road = decode_raw(payload, SPEED_PLAN.KnowsRoad) != 0
    elif pgn == LINK.pgn:
        link = status.links[decode_raw(payload, LINK.Index)]
        link.weight = decode(payload, LINK.Weight)
        link.distance_m = decode(payload, LINK.Distance)
        link.speed_mps = decode(payload, LINK.Speed)
        link.term_mps2 = decode(payload, LINK.Term)
        link.sender_id = decode_raw(payload, LINK.SenderId)


@kernel
def _read_tick(status: Status, payload: int) -> None:
    status.mode = decode_raw(payload, TICK.Mode)
    status.reason = decode_raw(payload, TICK.Reason)
    status.take_over = decode_raw(payload, TICK.TakeOver) != 0
    status.filter_active = decode_raw(payload, TICK.FilterActive) != 0
    status.brake_warning = decode_raw(payload, TICK.BrakeWarning) != 0
    status.braking = decode_raw(payload, TICK.Braking) != 0
    status.senders = decode_raw(payload, TICK.Senders)
