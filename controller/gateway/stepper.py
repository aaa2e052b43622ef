"""`step` at the least cost to a cycle: packed frames in and out."""

from array import array

from controller.binding import Binding
from controller.config import Config
from controller.instance import Controller
from dbc.frames import new_frames
from dbc.wire.packed import FRAME

_MAX_FRAMES_IN = 4096  # more than all sources together give in one tick


class Stepper:
    """Making one compiles `step`, or loads it from the cache."""

    def __init__(self, config: Config) -> None:
        controller = Controller(config)
        self.config, self.state, self.params = config, controller.state, controller.params
        self._bound = Binding(self.state, self.params, _MAX_FRAMES_IN)
        self._times_ns = self._bound.bytes_in.cast("q")[:: FRAME.size // 8]
        Controller(config).step(new_frames(0), 0)  # pages the code in, on a state of its own

    def step(self, packed: bytes, now_ns: int) -> tuple[bytes, bytes]:
        """The frames that it took, stamped with `now_ns`, and those that it gave."""
        bound = self._bound
        taken = bound.bytes_in[: len(packed)]
        taken[:] = packed[: len(taken)]
        count = len(taken) // FRAME.size
        self._times_ns[:count] = array("q", [now_ns]) * count
        count = bound.tick(count, now_ns)
        return bytes(taken), bytes(bound.bytes_out[: count * FRAME.size])
