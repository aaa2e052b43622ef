"""The figures of a drive, gathered tick by tick in a fixed amount of memory."""

import math
from typing import Annotated

from controller.config.control import MAX_LINKS
from controller.engagement.state_machine import Mode
from controller.law import power_used
from controller.output.status import TICK, Status
from dbc.codec import decode, decode_raw
from dbc.compiled.jit import inlined, kernel
from dbc.compiled.records import Array, Record
from dbc.frames import PAYLOAD_BYTES, TRUCK_BUS, Frame, Frames, Kind
from dbc.j1939 import EEC1, EEC2, LFE1, pgn_of
from hil.consumption import S_PER_H
from hil.replay.input.ticks import Tick
from hil.replay.rows import ReplayRow
from v2x.messages import IDENTITY

MAX_LISTED = 1000
INTERVAL_BIN_US = 50
INTERVAL_BINS = 2000
_EPISODE_PAUSE_S = 1.0
_SMOOTHING_S = 0.25  # noise in the acceleration would count as energy
_LONGEST_TICK_S = 1.0  # nothing is integrated across more
_ENGINE_TIMEOUT_S = 1.0
_MESSAGE_COUNTS = 128
_SENDER_ID_MASK = 0xFFFF


class Change(Record):
    time_s: float
    mode: int
    reason: int
    take_over: bool


class Episode(Record):
    """Of the safety filter."""

    start_s: float
    end_s: float
    mode: int
    min_gap_m: float
    min_command_mps2: float
    brake_warning: bool


class Followed(Record):
    """The BSMs of one link's sender."""

    sender_id: int
    message_count: int
    heard_s: float


class RadioMetrics(Record):
    bsms: int
    most_senders: int
    linked_s: float
    received: int  # from the senders that links followed
    sent: int  # by those, going by their message counts
    longest_silence_s: float
    followed: Annotated[Array[Followed], MAX_LINKS]


class Cadence(Record):
    """The intervals between recorded ticks."""

    known: bool
    last_us: int
    longest_us: int
    counts: Annotated[Array[int], INTERVAL_BINS]


class Latest(Record):
    value: float
    until_s: float


class Metrics(Record):
    ticks: int
    time_s: float
    smooth_mps: float
    distance_m: float
    energy_kj_per_kg: float
    max_speed_mps: float
    max_engine_speed_rpm: float
    min_gap_m: float
    filter_s: float
    mode_s: Annotated[Array[float], len(Mode) + 2]  # as many as the frame can say
    engine_speed_rpm: Latest
    engine_torque_percent: Latest
    accelerator_percent: Latest
    fuel_l_per_h: Latest
    fuel_l: float
    radio: RadioMetrics
    cadence: Cadence
    # Past `MAX_LISTED`, the last place of each list holds the newest.
    change_count: int
    changes: Annotated[Array[Change], MAX_LISTED + 1]
    episode_count: int
    episodes: Annotated[Array[Episode], MAX_LISTED + 1]


@kernel
def gather(
    metrics: Array[Metrics], frames: Frames, ticks: Array[Tick], rows: Array[ReplayRow]
) -> None:
    """Take these ticks into the figures, and complete their rows."""
    seen = metrics[0]
    if seen.ticks == 0:
        seen.smooth_mps = seen.max_speed_mps = seen.max_engine_speed_rpm = seen.min_gap_m = math.nan
        seen.fuel_l = math.nan
    for index in range(len(ticks)):
        tick, row = ticks[index], rows[index]
        elapsed_s = row.time_s - seen.time_s
        row.elapsed_s = elapsed_s = elapsed_s if 0 < elapsed_s <= _LONGEST_TICK_S else 0.0
        seen.ticks, seen.time_s = seen.ticks + 1, row.time_s
        for at in range(tick.start, tick.answer):
            _read(seen, row, frames[at], tick.end == tick.answer)
        if tick.end > tick.answer:
            _time(seen.cadence, frames[tick.answer])
        _move(seen, row, elapsed_s)
        _burn(seen, row, elapsed_s)
        _follow_modes(seen, row, elapsed_s)
        _follow_links(seen.radio, row.status, elapsed_s)
        if row.status.filter_active:
            _follow_filter(seen, row, elapsed_s)


@kernel
def _read(seen: Metrics, row: ReplayRow, frame: Frame, may_be_ours: bool) -> None:
    if frame.kind != Kind.EXTENDED or frame.length != PAYLOAD_BYTES:
        return
    pgn, payload, now_s = pgn_of(frame.can_id), frame.payload, row.time_s
    if frame.bus != TRUCK_BUS:
        if pgn == IDENTITY.pgn:
            _count_bsm(seen.radio, payload, now_s)
        elif may_be_ours and frame.can_id == TICK.can_id:
            _time(seen.cadence, frame)
    elif pgn == EEC1.pgn:
        _take(seen.engine_speed_rpm, decode(payload, EEC1.EngineSpeed), now_s)
        _take(seen.engine_torque_percent, decode(payload, EEC1.ActualTorque), now_s)
        rpm = _value(seen.engine_speed_rpm, now_s)
        seen.max_engine_speed_rpm = _most(seen.max_engine_speed_rpm, rpm)
    elif pgn == EEC2.pgn:
        _take(seen.accelerator_percent, decode(payload, EEC2.AcceleratorPedal), now_s)
    elif pgn == LFE1.pgn:
        _take(seen.fuel_l_per_h, decode(payload, LFE1.FuelRate), now_s)


@kernel
def _move(seen: Metrics, row: ReplayRow, elapsed_s: float) -> None:
    speed_mps = row.wheel_speed_mps
    if math.isnan(seen.smooth_mps) or elapsed_s == 0.0:
        seen.smooth_mps = speed_mps
    # The controller's estimate moves on between two speeds, and so has no steps.
    moving_mps = row.status.speed_mps if row.status.speed_mps + speed_mps >= 0 else speed_mps
    row.accel_mps2 = (moving_mps - seen.smooth_mps) / (_SMOOTHING_S + elapsed_s)
    seen.smooth_mps += row.accel_mps2 * elapsed_s
    if not math.isnan(speed_mps):
        seen.distance_m += speed_mps * elapsed_s
        power = power_used(seen.smooth_mps, row.accel_mps2 + row.level_road_mps2)
        seen.energy_kj_per_kg += power * elapsed_s / 1e3
    seen.max_speed_mps = _most(seen.max_speed_mps, speed_mps)
    seen.min_gap_m = _least(seen.min_gap_m, row.status.gap_m)
    row.position_m, row.energy_kj_per_kg = seen.distance_m, seen.energy_kj_per_kg
    row.engine_speed_rpm = _value(seen.engine_speed_rpm, row.time_s)
    row.engine_torque_percent = _value(seen.engine_torque_percent, row.time_s)
    row.accelerator_percent = _value(seen.accelerator_percent, row.time_s)


@kernel
def _burn(seen: Metrics, row: ReplayRow, elapsed_s: float) -> None:
    row.fuel_l_per_h = _value(seen.fuel_l_per_h, row.time_s)
    if not math.isnan(row.fuel_l_per_h):
        seen.fuel_l = _most(seen.fuel_l, 0.0) + row.fuel_l_per_h * elapsed_s / S_PER_H


@kernel
def _follow_modes(seen: Metrics, row: ReplayRow, elapsed_s: float) -> None:
    status, last = row.status, seen.changes[min(max(seen.change_count - 1, 0), MAX_LISTED)]
    seen.mode_s[status.mode] += elapsed_s
    same = last.mode == status.mode and last.reason == status.reason
    if not (seen.change_count and same and last.take_over == status.take_over):
        change = seen.changes[min(seen.change_count, MAX_LISTED)]
        change.time_s, change.mode, change.reason = row.time_s, status.mode, status.reason
        change.take_over = status.take_over
        seen.change_count += 1


@kernel
def _follow_filter(seen: Metrics, row: ReplayRow, elapsed_s: float) -> None:
    status, episode = row.status, seen.episodes[min(max(seen.episode_count - 1, 0), MAX_LISTED)]
    seen.filter_s += elapsed_s
    if not seen.episode_count or row.time_s - episode.end_s >= _EPISODE_PAUSE_S:
        episode = seen.episodes[min(seen.episode_count, MAX_LISTED)]
        episode.start_s, episode.mode, episode.brake_warning = row.time_s, status.mode, False
        episode.min_gap_m = episode.min_command_mps2 = math.nan
        seen.episode_count += 1
    episode.end_s = row.time_s
    episode.min_gap_m = _least(episode.min_gap_m, status.gap_m)
    episode.min_command_mps2 = _least(episode.min_command_mps2, status.command_mps2)
    episode.brake_warning = episode.brake_warning or status.brake_warning


@kernel
def _follow_links(radio: RadioMetrics, status: Status, elapsed_s: float) -> None:
    radio.most_senders = max(radio.most_senders, status.senders)
    linked = False
    for index in range(MAX_LINKS):
        link, followed = status.links[index], radio.followed[index]
        linked = linked or link.weight > 0.5
        if link.sender_id and link.sender_id != followed.sender_id:
            followed.sender_id, followed.message_count = link.sender_id, -1
    radio.linked_s += elapsed_s * linked


@kernel
def _count_bsm(radio: RadioMetrics, payload: int, now_s: float) -> None:
    radio.bsms += 1
    sender_id = decode_raw(payload, IDENTITY.TemporaryId) & _SENDER_ID_MASK
    count = decode_raw(payload, IDENTITY.MessageCount)
    for index in range(MAX_LINKS):
        followed = radio.followed[index]
        if sender_id and followed.sender_id == sender_id:
            if followed.message_count >= 0:
                silence_s = now_s - followed.heard_s
                onward = (count - followed.message_count) % _MESSAGE_COUNTS
                # The count wraps, so the silence says how often. A late BSM comes out negative.
                turns = math.floor((silence_s / IDENTITY.period_s - onward) / _MESSAGE_COUNTS + 0.5)
                radio.sent += onward + turns * _MESSAGE_COUNTS
                radio.received += onward != 0 or turns != 0
                radio.longest_silence_s = max(radio.longest_silence_s, silence_s)
            followed.message_count, followed.heard_s = count, now_s
            return


@kernel
def _time(cadence: Cadence, frame: Frame) -> None:
    now_us = decode_raw(frame.payload, TICK.Time)
    interval_us = (now_us - cadence.last_us) & TICK.Time.mask
    if cadence.known and now_us and interval_us <= TICK.Time.mask // 2:  # or else it restarted
        cadence.longest_us = max(cadence.longest_us, interval_us)
        nearest = (interval_us + INTERVAL_BIN_US // 2) // INTERVAL_BIN_US
        cadence.counts[min(nearest, INTERVAL_BINS - 1)] += 1
    cadence.known, cadence.last_us = True, now_us


@inlined
def _take(latest: Latest, value: float, now_s: float) -> None:
    if not math.isnan(value):
        latest.value, latest.until_s = value, now_s + _ENGINE_TIMEOUT_S


@inlined
def _value(latest: Latest, now_s: float) -> float:
    return latest.value if now_s < latest.until_s else math.nan


@inlined
def _most(known: float, value: float) -> float:
    return value if value > known or math.isnan(known) else known


@inlined
def _least(known: float, value: float) -> float:
    return value if value < known or math.isnan(known) else known
