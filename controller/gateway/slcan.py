"""The serial line of an slcan adapter, read and written in bulk.

python-can's driver opens the adapter. It then reads a byte at a time and waits for each write to
drain, which a 10 ms cycle cannot afford, so the frames themselves pass through here.
"""

import os
import termios
from array import array
from collections.abc import Sequence
from contextlib import suppress
from fcntl import ioctl

import numpy as np

from dbc.bus import Fields
from dbc.packed import FrameBuffer
from dbc.slcan import LONGEST_LINE, SHORTEST_FRAME_LINE, format_lines, parse_lines

_READ_BYTES = 4096
_MAX_FRAMES = _READ_BYTES // SHORTEST_FRAME_LINE + 1
_BACKLOG_BYTES = 256  # about ten frames


class SlcanLine:
    """Either end of the serial line. Nothing waits; a hang-up raises OSError."""

    def __init__(self, descriptor: int, bus: int) -> None:
        os.set_blocking(descriptor, False)
        self.damaged = 0
        self._descriptor, self._bus = descriptor, bus
        self._frames, self._queued = FrameBuffer(_MAX_FRAMES), array("i", [0])
        self._heard = np.zeros(LONGEST_LINE + _READ_BYTES, np.uint8)
        self._said = np.zeros(LONGEST_LINE * _MAX_FRAMES, np.uint8)
        self._heard_bytes, self._said_bytes = self._heard.data, self._said.data
        self._rest, self._cut = 0, False
        parse_lines(self._heard, 0, bus, self._frames.frames)  # compiled now, and not in a cycle
        format_lines(self._frames.frames, 0, self._said)

    def read(self) -> list[Fields]:
        # poll() and an empty read() both wait for a kernel worker that has no real-time priority.
        if not self._queued_bytes(termios.FIONREAD):
            return []
        try:
            data = os.read(self._descriptor, _READ_BYTES)
        except BlockingIOError:
            return []
        if not data:
            raise OSError("hung up")
        end = self._rest + len(data)
        self._heard_bytes[self._rest : end] = data
        count, damaged, self._rest = parse_lines(self._heard, end, self._bus, self._frames.frames)
        self.damaged += damaged
        return self._frames.fields(count)

    def write(self, frames: Sequence[Fields]) -> int:
        """Returns how many were sent. A backlog is thrown away, so that nothing goes out late."""
        if self._queued_bytes(termios.TIOCOUTQ) > _BACKLOG_BYTES:
            self._discard()
            return 0
        count = self._frames.fill(frames, 0)
        text = self._said_bytes[: format_lines(self._frames.frames, count, self._said)]
        # A return ends half a line, which the other end then refuses.
        said = b"\r" + text if self._cut else text
        try:
            written = os.write(self._descriptor, said)
        except BlockingIOError:
            written = 0
        self._cut = False
        if written == len(said):
            return count
        self._discard()
        return 0

    def _queued_bytes(self, request: int) -> int:
        ioctl(self._descriptor, request, self._queued)
        return self._queued[0]

    def _discard(self) -> None:
        self._cut = True
        with suppress(termios.error):
            termios.tcflush(self._descriptor, termios.TCOFLUSH)
