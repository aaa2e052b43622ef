"""ACC1: our state, target and warnings, for the dashboard."""

import math

from controller.control.spacing import MIDDLE_MODE
from controller.engagement.events import StateMachine
from controller.engagement.state_machine import Mode, is_engaged, is_fault
from controller.output.schedule import Schedule, is_due
from controller.params import Params
from controller.perception.situation import Situation
from dbc.codec import BLANK, encode, encode_raw
from dbc.compiled.jit import inlined, kernel
from dbc.compiled.records import Record
from dbc.frames import TRUCK_BUS, Frames, append
from dbc.j1939 import ACC1, KPH_PER_MPS

_OFF, _SPEED, _DISTANCE, _OVERTAKE, _TARGET_LOST, _ERROR = 0, 1, 2, 3, 4, 6
_SHORTEST_S = 0.02
_REFUSAL_SHOWN_S = 3.0


class Hmi(Record):
    schedule: Schedule
    sent_s: float
    shown: int  # the mode and the warnings


@kernel
def write_acc1(
    hmi: Hmi,
    params: Params,
    engagement: StateMachine,
    situation: Situation,
    warning: bool,
    distance_step: int,
    frames: Frames,
    count: int,
    now_s: float,
) -> int:
    """Every 100 ms, and soon after a change of the mode or of a warning."""
    take_over = now_s < engagement.take_over_until_s
    shown = encode_raw(BLANK, ACC1.Mode, _mode(engagement, situation, now_s))
    shown = encode_raw(
        shown, ACC1.ShutOffWarning, int(take_over and not is_engaged(engagement.mode))
    )
    shown = encode_raw(shown, ACC1.DistanceAlert, int(take_over))
    shown = encode_raw(shown, ACC1.CollisionWarning, int(warning))
    if shown != hmi.shown:
        hmi.schedule.due_s = min(hmi.schedule.due_s, hmi.sent_s + _SHORTEST_S)
    if not is_due(hmi.schedule, True, ACC1.period_s, math.inf, now_s, 1 / params.rate_hz):
        return count
    hmi.shown, hmi.sent_s, seen = shown, now_s, situation.has_target
    payload = encode_raw(shown, ACC1.TargetDetected, int(seen))
    payload = encode(payload, ACC1.LeadDistance, situation.gap_m if seen else math.nan)
    payload = encode(
        payload, ACC1.LeadSpeed, situation.lead_speed_mps * KPH_PER_MPS if seen else math.nan
    )
    payload = encode(
        payload, ACC1.SetSpeed, engagement.set_speed.speed_mps * KPH_PER_MPS or math.nan
    )
    payload = encode_raw(payload, ACC1.DistanceMode, MIDDLE_MODE + distance_step)
    can_id = ACC1.can_id & ~0xFF | params.j1939.own_address
    return append(frames, count, TRUCK_BUS, can_id, payload, frames[0].time_ns)


@inlined
def _mode(engagement: StateMachine, situation: Situation, now_s: float) -> int:
    if engagement.mode == Mode.OVERRIDE:
        return _OVERTAKE
    if is_engaged(engagement.mode):
        with_target = _TARGET_LOST if situation.target_unseen else _DISTANCE
        return with_target if situation.has_target else _SPEED
    refused = is_fault(engagement.reason) and now_s - engagement.changed_s < _REFUSAL_SHOWN_S
    return _ERROR if engagement.mode == Mode.FAULT or refused else _OFF
