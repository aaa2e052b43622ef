"""An exported controller's memory. What its configuration cannot use is left out."""

import struct

from controller.config import Config
from controller.params import Params, params_of
from controller.state import State
from dbc.compiled.records import Array, as_numpy, bytes_up_to

# A `ccc_state` is its mode, and then a `State`.
SHADOW, ACTUATE = 0, 1
_MODE = struct.Struct("<i4x")
MODE_BYTES = _MODE.size


def state_bytes(config: Config) -> int:
    return MODE_BYTES + bytes_up_to(State, "senders.slots", config.v2v.sender_slots)


def params_bytes(config: Config, *, shadow: bool) -> bytes:
    params = params_of(config)
    params[0].shadow = shadow
    size = bytes_up_to(Params, "radar_layout.messages", params[0].radar_layout.count)
    return as_numpy(params).tobytes()[:size]


def exported_state(state: Array[State], config: Config) -> bytes | None:
    """This state as a `ccc_state`, unless it uses slots that the configuration does not have."""
    chosen = as_numpy(state[0].links.choices)["slot"].max()
    if max(state[0].senders.slots_used, chosen + 1) > config.v2v.sender_slots:
        return None
    mode = _MODE.pack(SHADOW if config.shadow else ACTUATE)
    return (mode + as_numpy(state).tobytes())[: state_bytes(config)]
