"""What the gateway tells of itself. Even printing can block, so that too is left to a helper."""

import pickle
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import cast

from controller.gateway.can.claim import Standing
from controller.gateway.can.connection import BusStatus
from controller.gateway.pacing import Pacer, Timing
from controller.gateway.processes.helper import MAX_MESSAGE_BYTES, Helper, message_pair, post
from controller.output.status import Status, read_status
from controller.recording.writer import RecorderStatus
from dbc.compiled.jit import kernel
from dbc.compiled.records import Array, as_numpy, new_array
from dbc.frames import Frames
from dbc.wire.packed import frames_of
from v2x.bridge.forwarding import Counters

_POLL_S = 0.05


@dataclass(frozen=True)
class GatewayView:
    """The latest from each process."""

    status: Status
    timing: Timing
    buses: dict[str, BusStatus]
    standing: Standing | None  # of our address; None in shadow mode
    ready: bool
    stopped_helpers: list[str]
    bridge: Counters | None
    recorder: RecorderStatus | None

    def problems(self) -> dict[str, str]:
        """What is wrong now, by the name of the part."""
        found = {bus.name: bus.problem for bus in self.buses.values()}
        found |= {port.name: port.problem for port in (self.bridge.ports if self.bridge else ())}
        found |= {"recorder": self.recorder.problem} if self.recorder else {}
        found |= dict.fromkeys(self.stopped_helpers, "has stopped. Restart the gateway")
        return {name: problem for name, problem in found.items() if problem}


Watch = Callable[[Iterator[GatewayView]], object]


@contextmanager
def open_monitor(watch: Watch | None) -> Iterator[socket.socket | None]:
    """Run `watch` in a helper. Yields where to post reports; a slow watcher misses some."""
    if watch is None:
        yield None
        return
    # Compiled here, because a helper that compiles misses the first reports.
    _read_statuses(new_array(Status, 1), frames_of(b""))
    reports, theirs = message_pair()
    helper = Helper(lambda: watch(_overviews(theirs)), [theirs.fileno()])
    theirs.close()
    try:
        yield reports
    finally:
        reports.close()
        helper.finish(timeout_s=2.0)


def post_frames(end: socket.socket, packed: bytes) -> None:
    """Frames that `step` gave, for the watcher to decode."""
    post(end, packed)


def post_report(
    end: socket.socket,
    pacer: Pacer,
    buses: dict[str, BusStatus],
    standing: Standing | None,
    ready: bool,
    stopped_helpers: list[str],
) -> None:
    # Built-in types alone, which pickle several times as fast as objects.
    plain_buses = {name: vars(bus) for name, bus in buses.items()}
    post(end, (pacer.tally(), plain_buses, standing and standing.value, ready, stopped_helpers))


def latest_counters(end: socket.socket) -> Counters | None:
    """What a bridge has posted, if anything, where it is the only one that posts."""
    try:
        return cast(Counters, pickle.loads(end.recv(MAX_MESSAGE_BYTES, socket.MSG_DONTWAIT)))
    except BlockingIOError:
        return None


def _overviews(end: socket.socket) -> Iterator[GatewayView]:
    status, bridge, recorder = new_array(Status, 1), None, None
    for message in _polled(end):
        report = pickle.loads(message)  # only our own processes hold the other end
        if isinstance(report, Counters):
            bridge = report
        elif isinstance(report, RecorderStatus):
            recorder = report
        elif isinstance(report, bytes):
            _read_statuses(status, frames_of(report))
        else:
            tally, buses, standing, ready, stopped_helpers = report
            yield GatewayView(
                as_numpy(status).copy()[0],
                Timing.of(tally),
                {name: BusStatus(**bus) for name, bus in buses.items()},
                standing and Standing(standing),
                ready,
                stopped_helpers,
                bridge,
                recorder,
            )


def _polled(end: socket.socket) -> Iterator[bytes]:
    """A reader that blocks must be woken by the writer, and the loop has no time for that."""
    while True:
        try:
            message = end.recv(MAX_MESSAGE_BYTES, socket.MSG_DONTWAIT)
        except BlockingIOError:
            time.sleep(_POLL_S)
            continue
        if not message:
            return
        yield message


@kernel
def _read_statuses(status: Array[Status], frames: Frames) -> None:
    for index in range(len(frames)):
        read_status(status[0], frames[index])
