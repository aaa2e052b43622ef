"""One pass of the controller over one drive."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from controller.config import Config
from controller.core import MAX_FRAMES_OUT
from controller.output.status import TICK
from controller.params import params_of
from controller.recording.parts import DROPPED_ID, read_dropped
from controller.recording.snapshot import load_snapshot
from controller.state import State
from dbc.compiled.records import as_numpy, new_array
from dbc.errors import InputError
from dbc.frames import V2X_BUS, new_frames
from hil.replay.input.sources import part_at
from hil.replay.input.stream import LogKind, Stream
from hil.replay.input.ticks import (
    MAX_TICKS_AT_ONCE,
    Chunk,
    RecordedTicks,
    clocked_ticks,
    origins_us,
    recorded_origin_us,
    tick_frames,
)
from hil.replay.library import LibraryAnswer, LibraryProcess
from hil.replay.loop import Replayer, run_ticks
from hil.replay.metrics import Metrics, gather
from hil.replay.rows import ReplayRow


class TickBatch(NamedTuple):
    """Valid until the next one. The ticks index the frames, and each has a row."""

    frames: Chunk
    ticks: Chunk
    rows: Chunk


class Run:
    """Iterate once. The records then hold the outcome."""

    def __init__(
        self,
        stream: Stream,
        config: Config,
        *,
        shows_replayed: bool = False,
        library: LibraryProcess | None = None,
    ) -> None:
        self.stream, self.config, self.library = stream, config, library
        self.params, self.state = params_of(config), new_array(State, 1)
        self.replayers, self.metrics = new_array(Replayer, 1), new_array(Metrics, 1)
        self.replayers[0].shows_replayed = shows_replayed
        self.dropped_ticks = self.compared_ticks = 0
        self.warnings: list[str] = []

    @property
    def kind(self) -> LogKind:
        if self.stream.is_recording:
            return LogKind.RECORDING
        return LogKind.CAPTURE if self.metrics[0].cadence.known else LogKind.FOREIGN

    def all_warnings(self) -> list[str]:
        """Of the log, of its reading and of this run."""
        info = self.stream.info
        if self.stream.is_recording:  # its order is that of the ticks, and not of the frames' times
            info = replace(info, steps_back=0)
        unread = self.stream.unread.warnings(self.params[0].radar_layout)
        return [*info.warnings(), *self.stream.warnings, *unread, *self.warnings]

    def __iter__(self) -> Iterator[TickBatch]:
        answer = as_numpy(new_frames(MAX_FRAMES_OUT))
        room = as_numpy(new_array(ReplayRow, MAX_TICKS_AT_ONCE))
        replayer, exported = self.replayers[0], as_numpy(new_array(LibraryAnswer, 0))
        for frames, ticks in self._recorded() if self.stream.is_recording else self._clocked():
            if not self.metrics[0].ticks:
                replayer.start_ns = ticks["now_ns"][0]
            rows = room[: len(ticks)]
            if self.library:
                exported = self.library.answer(frames, ticks)
            run_ticks(
                self.replayers, self.state, self.params, frames, ticks, answer, rows, exported
            )
            gather(self.metrics, frames, ticks, rows)
            self.compared_ticks += len(ticks) if replayer.compares else 0
            yield TickBatch(frames, ticks, rows)

    def _clocked(self) -> Iterator[tuple[Chunk, Chunk]]:
        self.params[0].shadow = True
        if self.library:
            self.library.start(shadow=True)
        yield from clocked_ticks(self.stream.source.name, self.stream.mended(), self.config.rate_hz)

    def _recorded(self) -> Iterator[tuple[Chunk, Chunk]]:
        follows = -1  # the number of the part that would go on with no tick missing
        for log, chunks in self.stream.parts():
            head = next(chunks, None)
            if head is None:
                continue
            marked = self._count_dropped(head[:1])
            head = head[marked:]
            if not len(at := tick_frames(head)):
                self._end_part(log, head)
                continue
            origin_us = recorded_origin_us(head)
            origin_us = int(origins_us(head, at)[0]) if origin_us is None else origin_us
            if marked or part_at(log).number != follows:
                first_us = head["time_ns"][at[origins_us(head, at) == origin_us][0]] // 1000
                self._begin(log, is_first_tick=first_us & TICK.Time.mask == origin_us)
            ticks = RecordedTicks(log, itertools.chain([head], chunks), origin_us)
            yield from ticks
            follows = -1 if self._end_part(log, ticks.rest) else part_at(log).number + 1
        if self.dropped_ticks:
            self.warnings.append(f"the recorder dropped {self.dropped_ticks} ticks.")

    def _begin(self, log: Path, *, is_first_tick: bool) -> None:
        """Take the state that the controller had here. Without it, nothing can be compared."""
        part, replayer = part_at(log), self.replayers[0]
        if self.metrics[0].ticks:
            self.warnings.append(f"ticks are missing before {log.name}.")
        self.metrics[0].cadence.known = False
        self.state, replayer.compares = new_array(State, 1), is_first_tick
        if self.library:
            self.library.start(shadow=self.config.shadow)
        if is_first_tick:
            return
        cause = "its beginning is missing."
        try:
            if part.number:
                snapshot = load_snapshot(part.snapshot)
                if self.library:
                    self.library.resume(snapshot.state, self.config)
                self.state, replayer.compares = snapshot.state, True
                if not snapshot.exact:
                    self.warnings.append(
                        f"{part.snapshot.name} is from another release, in which "
                        f"{len(snapshot.differing)} fields of the state differ."
                    )
                return
        except InputError as error:
            cause = str(error)
        self.warnings.append(f"the commands from {log.name} on cannot be compared: {cause}")

    def _end_part(self, log: Path, rest: Chunk) -> bool:
        """Whether the part lacks its end."""
        if len(rest) > self._count_dropped(rest[-1:]):
            self.warnings.append(f"{log.name} ends within a tick, which was left out.")
        return len(rest) > 0

    def _count_dropped(self, frames: Chunk) -> int:
        marks = frames[(frames["can_id"] == DROPPED_ID) & (frames["bus"] == V2X_BUS)]
        self.dropped_ticks += sum(read_dropped(payload)[0] for payload in marks["payload"])
        return len(marks)
