"""`step` at the least cost to a cycle: frames as tuples in, and as packed bytes out."""

from collections.abc import Sequence

from controller.config import Config
from controller.core import MAX_FRAMES_OUT, step
from controller.instance import Controller
from dbc.bus import Fields
from dbc.packed import FrameBuffer

_MAX_FRAMES_IN = 4096  # more than all sources together give in one tick


class Stepper:
    """Making one compiles `step`, or loads it from the cache."""

    def __init__(self, config: Config) -> None:
        controller = Controller(config)
        self.config, self.state, self.params = config, controller.state, controller.params
        self._in, self._out = FrameBuffer(_MAX_FRAMES_IN), FrameBuffer(MAX_FRAMES_OUT)
        Controller(config).step(self._in.frames[:0], 0)  # on a state of its own

    def step(self, frames: Sequence[Fields], now_ns: int) -> tuple[bytearray, bytearray]:
        """The frames that it took, stamped with `now_ns`, and those that it gave."""
        taken = self._in.fill(frames, now_ns)
        given = step(self.state, self.params, self._in.frames[:taken], now_ns, self._out.frames)
        return self._in.packed(taken), self._out.packed(given)
