"""A controller as a Python object: `step` with its state, its settings and room for its frames."""

from typing import Any

from numpy.typing import NDArray

from controller.binding import Binding
from controller.config import Config
from controller.output.status import SHUTDOWN, SHUTDOWN_KEY
from controller.params import params_of
from controller.state import State
from dbc.codec import BLANK, encode_raw
from dbc.compiled.records import array_dtype_of, new_array
from dbc.frames import V2X_BUS, Frame, Frames, append, new_frames

COMPILING = "compiling the controller. This happens once, and takes a minute or two."
_FRAME = array_dtype_of(Frame)
_USUAL_FRAMES_IN = 256


class Controller:
    """`step(frames_in, now_ns)` gives the frames out. They are valid until the next call."""

    def __init__(self, config: Config | None = None) -> None:
        self.config = config or Config()
        self.params = params_of(self.config)
        self.state = new_array(State, 1)
        self._bound: Binding | None = None

    def step(self, frames_in: Frames, now_ns: int) -> NDArray[Any]:
        frames: Any = frames_in
        if frames.dtype is not _FRAME and frames.dtype != _FRAME:
            raise TypeError("frames_in must be an array of frames, as dbc.new_frames makes")
        bound, count = self._bound, len(frames)
        if not (
            bound
            and bound.state is self.state
            and bound.params is self.params
            and count <= bound.room
        ):
            bound = self._bound = Binding(self.state, self.params, 2 * count + _USUAL_FRAMES_IN)
        packed = frames.tobytes()
        bound.bytes_in[: len(packed)] = packed
        return bound.firsts_out[bound.tick(count, now_ns)]


def shutdown_frames(now_ns: int) -> Frames:
    """The input that makes `step` release the truck and stay off."""
    frames = new_frames(1)
    append(
        frames, 0, V2X_BUS, SHUTDOWN.can_id, encode_raw(BLANK, SHUTDOWN.Key, SHUTDOWN_KEY), now_ns
    )
    return frames
