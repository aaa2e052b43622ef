"""The compiled loop: `step` over a log's ticks, with its answers held against the recorded ones."""

import math

from controller.core import step
from controller.engagement.obedience import excuse
from controller.engagement.state_machine import Mode
from controller.history import recall, remember
from controller.law import resistance
from controller.output.actuation import is_command, note_sent
from controller.output.status import TICK, Status, read_status
from controller.params import Params
from controller.perception.truck.signals import is_fresh
from controller.state import State
from dbc.compiled.jit import inlined, kernel
from dbc.compiled.records import Array, Record
from dbc.frames import TRUCK_BUS, V2X_BUS, Frame, Frames
from dbc.j1939 import KPH_PER_MPS
from hil.replay.input.ticks import Chunk, Tick
from hil.replay.library import LibraryAnswer
from hil.replay.rows import ReplayRow

_STATUS_TIMEOUT_S = 0.5


class Difference(Record):
    """A frame that one side did not give has the length 0."""

    found: bool
    time_s: float
    recorded: Frame
    replayed: Frame


class Replayer(Record):
    start_ns: int
    compares: bool
    shows_replayed: bool  # even where the log has the recorded status
    recorded_until_s: float
    recorded: Status
    replayed: Status
    first: Difference
    first_command: Difference
    no_frame: Frame


@kernel
def run_ticks(
    replayers: Array[Replayer],
    state: Array[State],
    params: Array[Params],
    frames: Chunk,
    ticks: Array[Tick],
    answer: Chunk,
    rows: Array[ReplayRow],
    exported: Array[LibraryAnswer],
) -> None:
    """Fill in a row for each tick.

    If a library has answered the ticks, its frames count. `step` then only reads the truck for us.
    """
    replayer = replayers[0]
    for index in range(len(ticks)):
        tick, row = ticks[index], rows[index]
        row.time_s = (tick.now_ns - replayer.start_ns) / 1e9
        count = step(state, params, frames[tick.start : tick.answer], tick.now_ns, answer)
        if len(exported):
            count = exported[index].count
            for at in range(count):
                answer[at] = exported[index].frames[at]
        for at in range(count):
            read_status(replayer.replayed, answer[at])
        # In a log that was taken from the buses, our status frames lie among the inputs.
        for at in range(tick.answer if tick.end > tick.answer else tick.start, tick.end):
            if frames[at].bus == V2X_BUS:
                read_status(replayer.recorded, frames[at])
                if frames[at].can_id == TICK.can_id:
                    replayer.recorded_until_s = row.time_s + _STATUS_TIMEOUT_S
        row.mismatches = row.command_mismatches = 0
        if replayer.compares:
            _compare(replayer, row, frames[tick.answer : tick.end], answer[:count])
        if row.mismatches and not params[0].shadow:
            _allow_for_open_loop(replayer, state[0], frames[tick.answer : tick.end])
        _note(row, replayer, state[0], params[0])


@kernel
def _compare(replayer: Replayer, row: ReplayRow, recorded: Frames, replayed: Frames) -> None:
    """Walk both in order. A frame that only one side has does not shift the others."""
    old = new = 0
    while old < len(recorded) or new < len(replayed):
        theirs = recorded[old] if old < len(recorded) else replayer.no_frame
        ours = replayed[new] if new < len(replayed) else replayer.no_frame
        if old == len(recorded) or new == len(replayed) or theirs.can_id == ours.can_id:
            old, new = min(old + 1, len(recorded)), min(new + 1, len(replayed))
        elif _holds(replayed, new, theirs.can_id):
            theirs, new = replayer.no_frame, new + 1
        else:
            ours, old = replayer.no_frame, old + 1
        if not _same(theirs, ours):
            row.mismatches += 1
            _keep_first(replayer.first, row.time_s, theirs, ours)
            if is_command(ours if ours.length else theirs):
                row.command_mismatches += 1
                _keep_first(replayer.first_command, row.time_s, theirs, ours)


@kernel
def _allow_for_open_loop(replayer: Replayer, state: State, recorded: Frames) -> None:
    """The truck answered the recorded commands. Unless told so, `step` would find it faulty."""
    theirs, ours = replayer.recorded, replayer.replayed
    if (
        theirs.command_mps2 != ours.command_mps2
        or theirs.mode != ours.mode
        or theirs.braking != ours.braking
    ):
        excuse(state.obedience)
        state.brake_monitor.deficit_mps = state.descent.lagging_s = 0.0
    history = state.command.history
    for index in range(len(recorded)):
        if recorded[index].bus == TRUCK_BUS:  # its echo may follow
            note_sent(state.actuation, recorded[index].payload)
    off_mps2 = theirs.command_mps2 - ours.command_mps2
    if theirs.mode == ours.mode == Mode.ACTIVE and math.isfinite(off_mps2):
        expected_mps2 = recall(history, 1) + off_mps2
        history.ticks -= 1
        remember(history, expected_mps2)


@inlined
def _holds(frames: Frames, start: int, can_id: int) -> bool:
    while start < len(frames) and frames[start].can_id != can_id:
        start += 1
    return start < len(frames)


@inlined
def _same(a: Frame, b: Frame) -> bool:
    return a.payload == b.payload and a.bus == b.bus and a.kind == b.kind and a.length == b.length


@inlined
def _keep_first(difference: Difference, time_s: float, recorded: Frame, replayed: Frame) -> None:
    if not difference.found:
        difference.found, difference.time_s = True, time_s
        difference.recorded, difference.replayed = recorded, replayed


@kernel
def _note(row: ReplayRow, replayer: Replayer, state: State, params: Params) -> None:
    readings, situation, body = state.readings, state.situation, state.situation.body
    row.is_recorded = row.time_s < replayer.recorded_until_s and not replayer.shows_replayed
    row.status = replayer.recorded if row.is_recorded else replayer.replayed
    row.replayed_mode = replayer.replayed.mode
    row.replayed_command_mps2 = replayer.replayed.command_mps2
    row.replayed_braking = replayer.replayed.braking
    row.replayed_take_over = replayer.replayed.take_over
    row.target_unseen = situation.target_unseen
    known = is_fresh(readings.speed_kph, state.now_s, params.j1939.timeout_s)
    row.wheel_speed_mps = readings.speed_kph.value / KPH_PER_MPS if known else math.nan
    row.speed_is_new = readings.speed_kph.heard_s == state.now_s
    row.level_road_mps2 = resistance(situation.speed_mps, body.rolling_mps2, body.drag_per_m)
    row.brake_pedal = readings.brake_switch.pressed or readings.ebs_brake_switch.pressed
    row.in_gear = not (readings.shifting.value > 0 or readings.clutch.pressed)
    row.friction_percent = readings.friction_percent.value
    row.coasting_mps2 = -state.powertrain.drag_mps2
