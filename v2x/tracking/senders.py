"""The table of the vehicles that we hear. A track follows a vehicle, not its temporary ID."""

import math
from typing import Annotated

from dbc.compiled.jit import inlined, kernel
from dbc.compiled.records import Array, Record
from dbc.frames import Frame
from v2x.geo import wrapped
from v2x.messages import Assembly, Bsm, Fix, assemble, read_fix
from v2x.tracking import MAX_SENDERS
from v2x.tracking.clock import Clock, lateness_s
from v2x.tracking.course import MOVING_MPS
from v2x.tracking.dead_reckoning import Own, Pose, ahead_left_m, take_fix
from v2x.tracking.delay_line import insert, newest_s, speed_at
from v2x.tracking.path_history import Bearing
from v2x.tracking.track import FASTEST_MPS, Sender, has_lasted, mismatch, move, start, update

FORGET_S = 25.0  # longer than the longest σ and its staleness by default
_TRIAL_S = 1.0  # for which a newcomer keeps its slot, to be confirmed and placed
_ID_CHANGE_S = 3.0  # the longest silence across which a new ID is recognised
_SAME_HEADING_DEG = 30.0


class Senders(Record):
    radio_fix: Fix  # as the V2X bus last gave it
    radio_until_s: float  # while that is fresh, no other source is needed
    fix: Fix  # the last that was taken, from whichever source
    own: Own
    utc: Clock
    pose: Pose
    bearing: Bearing
    serials: int
    slots_used: int
    assembly: Assembly
    ids: Annotated[Array[int], MAX_SENDERS]  # beside the slots, to be searched quickly
    slots: Annotated[Array[Sender], MAX_SENDERS]  # last: an export leaves out those not allowed


@kernel
def hear(
    senders: Senders, frame: Frame, now_s: float, latency_s: float, check_speed: bool, slots: int
) -> bool:
    """Take a frame of the V2X bus. True if it completes `senders.radio_fix`."""
    if assemble(senders.assembly, frame, now_s):
        _take_bsm(senders, senders.assembly.bsm, now_s, latency_s, check_speed, slots)
    elif read_fix(senders.radio_fix, frame):
        if not math.isnan(senders.radio_fix.utc_ms):
            lateness_s(senders.utc, senders.radio_fix.utc_ms, now_s)
        return True
    return False


@inlined
def locate(senders: Senders, now_s: float) -> None:
    """Take `senders.fix` for our own position."""
    take_fix(senders.own, senders.fix, now_s)


@kernel
def _take_bsm(
    senders: Senders, bsm: Bsm, now_s: float, latency_s: float, check_speed: bool, slots: int
) -> None:
    if not bsm.speed_mps <= FASTEST_MPS:
        return
    slot, best = -1, 1.0
    for index in range(senders.slots_used):
        if senders.ids[index] == bsm.temporary_id:
            sender = senders.slots[index]
            if sender.serial and now_s - sender.heard_s < FORGET_S:
                error = mismatch(sender, bsm, now_s, check_speed)
                if error < best:
                    slot, best = index, error
    if slot < 0:
        slot = _slot_for(senders, bsm, now_s, slots)
        if slot < 0:
            return
        senders.serials += 1
        senders.ids[slot] = bsm.temporary_id
        start(senders.slots[slot], senders.serials)
    sender = senders.slots[slot]
    update(sender, bsm, senders.utc, now_s, latency_s)
    if not sender.confirmed and has_lasted(sender):
        sender.confirmed = True
        _hand_over(senders, sender, now_s, check_speed)


@kernel
def _slot_for(senders: Senders, bsm: Bsm, now_s: float, slots: int) -> int:
    """A free slot, or that of a sender who has had its trial and is not ahead; or -1."""
    if not math.isfinite(bsm.latitude_deg + bsm.longitude_deg):
        return -1
    spare = -1
    for index in range(senders.slots_used):
        sender = senders.slots[index]
        if sender.serial == 0 or now_s - sender.heard_s >= FORGET_S:
            return index
        silent = now_s - sender.heard_s > _ID_CHANGE_S and not sender.followed
        useless = silent or (sender.rank == 0 and now_s - sender.first_s > _TRIAL_S)
        if useless and (spare < 0 or sender.heard_s < senders.slots[spare].heard_s):
            spare = index
    if senders.slots_used < slots:
        senders.slots_used += 1
        return senders.slots_used - 1
    # A full table takes only those who could be ahead, so that a crowd cannot keep them waiting.
    pose = senders.pose
    behind = ahead_left_m(pose, bsm.latitude_deg, bsm.longitude_deg)[0] < 0
    turned = abs(wrapped(bsm.heading_deg - pose.heading_deg, 360.0)) > 75.0
    stands = bsm.speed_mps < MOVING_MPS and senders.own.speed_mps >= MOVING_MPS
    return -1 if behind or turned or stands else spare


@kernel
def _hand_over(senders: Senders, new: Sender, now_s: float, check_speed: bool) -> None:
    """If a track fell silent just as this one began, and where it began, they are one vehicle."""
    slot, best = -1, 1.0
    for index in range(senders.slots_used):
        old = senders.slots[index]
        if old.serial and old.confirmed and 0 < new.first_s - old.measured_s < _ID_CHANGE_S:
            turn_deg = wrapped(new.course.heading_deg - old.course.heading_deg, 360.0)
            error = mismatch(old, new.bsm, now_s, check_speed)
            if error < best and not (new.course.has_moved and abs(turn_deg) > _SAME_HEADING_DEG):
                slot, best = index, error
    if slot < 0:
        return
    old, last_s = senders.slots[slot], newest_s(new.speeds)
    for time_s in (new.first_s, (new.first_s + last_s) / 2, last_s):
        insert(old.speeds, time_s, speed_at(new.speeds, time_s))
    move(old, new.bsm, new.measured_s)
    senders.ids[slot], old.heard_s, new.serial, new.rank = new.bsm.temporary_id, now_s, 0, 0
