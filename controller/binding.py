"""`step` by addresses: as C calls it, and as Python does where a microsecond counts.

Numba's look at the types of `step`'s four arrays takes longer than the tick itself.
"""

import functools
from typing import Any

from controller.core import MAX_FRAMES_OUT, step
from controller.params import Params
from controller.state import State
from dbc.compiled.addresses import address_of, array_at, undispatched
from dbc.compiled.jit import brief
from dbc.compiled.records import Array
from dbc.frames import Frame
from dbc.wire.packed import new_room

_states, _params, _frames = array_at(State), array_at(Params), array_at(Frame)


@brief
def step_at(
    state: int, params: int, frames_in: int, frames_out: int, count_in: int, now_ns: int
) -> int:
    heard, room = _frames(frames_in, count_in), _frames(frames_out, MAX_FRAMES_OUT)
    return step(_states(state, 1), _params(params, 1), heard, now_ns, room)


class Binding:
    """`tick(count, now_ns)` takes the first frames of `bytes_in`, and counts those that it gives.

    Making one compiles `step`, or loads it from the cache.
    """

    def __init__(self, state: Array[State], params: Array[Params], room: int) -> None:
        self.state, self.params, self.room = state, params, room  # which keeps them alive
        heard, self.bytes_in = new_room(room)
        out, self.bytes_out = new_room(MAX_FRAMES_OUT)
        self.firsts_out = [out[:count] for count in range(MAX_FRAMES_OUT + 1)]  # slicing is slow
        self.tick = functools.partial(
            undispatched(step_at),
            address_of(state, State),
            address_of(params, Params),
            address_of(heard, Frame),
            address_of(out, Frame),
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Binding, (self.state, self.params, self.room)  # a copy has other addresses
