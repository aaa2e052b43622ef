"""Frames as packed bytes: the cheapest way between Python's tuples, kernels and other processes."""

import struct
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dbc.bus import Fields
from dbc.frames import Frame
from dbc.records import array_dtype_of

FRAME = struct.Struct("=qqihbb")  # the layout of `Frame`
_RECORD = array_dtype_of(Frame)


def pack(frames: Iterable[Fields]) -> bytes:
    return b"".join([FRAME.pack(*frame) for frame in frames])


def frames_of(packed: bytes | bytearray) -> NDArray[Any]:
    """A copy that kernels can take."""
    return np.frombuffer(bytearray(packed), _RECORD)


class FrameBuffer:
    """Room for frames, which a kernel sees as `frames`."""

    def __init__(self, length: int) -> None:
        self._bytes, self._length = bytearray(length * FRAME.size), length
        self.frames = np.frombuffer(self._bytes, _RECORD)

    def fill(self, frames: Sequence[Fields], time_ns: int) -> int:
        """Put in as many as fit, stamped with this time, and return their number."""
        end = 0
        for _, payload, can_id, bus, kind, length in frames[: self._length]:
            FRAME.pack_into(self._bytes, end, time_ns, payload, can_id, bus, kind, length)
            end += FRAME.size
        return end // FRAME.size

    def packed(self, count: int) -> bytearray:
        return self._bytes[: count * FRAME.size]

    def fields(self, count: int) -> list[Fields]:
        return list(FRAME.iter_unpack(self._bytes[: count * FRAME.size]))
