"""The values that a `State` can hold. Compiled code checks no index, so a stored one is checked.

Every whole number of the state needs a line here, and a test holds that.
"""

from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
from numpy.typing import NDArray

from controller.config.control import MAX_LINKS
from controller.control.adaptation import NEW_GAINS
from controller.engagement.state_machine import Event, Mode
from controller.output.schedule import RELEASE_FRAMES
from controller.perception.radar.layout import MAX_MESSAGES
from controller.perception.truck.transport import MOST_BYTES
from dbc.compiled.records import dtype_of
from dbc.j1939 import ACC2, ADDRESS_COUNT, PACKET_BYTES
from v2x.messages import FRAMES_PER_BSM, IDENTITY
from v2x.tracking import MAX_SENDERS
from v2x.tracking.delay_line import DelayLine
from v2x.tracking.placing import IN_LANE, REJECTED

_BITS = -(2**63), 2**63 - 1  # compared or taken apart, and never an index as it is
_COUNT = 0, 2**62  # only rises, and is wrapped where it indexes
_FLAG = 0, 1
_ADDRESS = 0, ADDRESS_COUNT - 1
_PACKETS = 0, MOST_BYTES // PACKET_BYTES
_SAMPLES = dtype_of(DelayLine)["samples"].shape[0]
_DISTANCE_MODES = ACC2.DistanceMode.raw_max

# The least and the greatest value, by dotted name.
_RANGES: dict[str, tuple[int, int]] = {
    "ticks": _COUNT,
    "start_us": (-(2**62), 2**62),
    "now_s": (0, 2**34),  # a float, from which missed ticks are counted
    "readings.*.source": _ADDRESS,
    "readings.*.released_by": _FLAG,
    "readings.*transfer.next_packet": _PACKETS,
    "readings.*transfer.packets": _PACKETS,
    "readings.*transfer.words": _BITS,
    "readings.distance_mode.value": (0, _DISTANCE_MODES),  # a float that becomes an index
    "radar.failures": (0, MAX_MESSAGES),
    "radar.failed": _FLAG,
    "radar.detection.track": _BITS,
    "links.senders_ahead": (0, MAX_SENDERS),
    "links.choices.slot": (0, MAX_SENDERS - 1),
    "links.choices.wanted": (-1, MAX_SENDERS - 1),
    "*.serial": _COUNT,
    "gains.tag": (0, NEW_GAINS.Tag.mask),
    "gains.parts": (0, 2**MAX_LINKS - 1),
    "gains.*.max_iterations": _COUNT,
    "gains.refused": _COUNT,
    "distance.*step": (-_DISTANCE_MODES // 2, _DISTANCE_MODES // 2),
    "command.forecasts.records.count": _COUNT,
    "command.planner.iterations": _COUNT,
    "command.planner.failures": _COUNT,
    "command.history.ticks": _COUNT,
    "engagement.mode": (min(Mode), max(Mode)),
    "engagement.reason": (min(Event), max(Event)),
    "health.skipped_frames": _COUNT,
    "request.brake_demands.ticks": _COUNT,
    "actuation.*.counter": _COUNT,
    "actuation.sent_count": _COUNT,
    "actuation.sent": _BITS,
    "*schedule.counter": _COUNT,
    "*.releases_left": (0, RELEASE_FRAMES),
    "hmi.shown": _BITS,
    "permit.*_address": (-1, ADDRESS_COUNT - 1),
    "driver_inputs.accelerator_address": _ADDRESS,
    "driver_inputs.*_released": _FLAG,
    "senders.serials": _COUNT,
    "senders.slots_used": (0, MAX_SENDERS),
    "senders.assembly.open.key": (0, ADDRESS_COUNT * (IDENTITY.Tag.mask + 1) - 1),
    "senders.assembly.open.parts": (0, 2**FRAMES_PER_BSM - 1),
    "senders.assembly.open.payloads": _BITS,
    "senders.*.bsm.temporary_id": (0, IDENTITY.TemporaryId.mask),
    "senders.*.bsm.message_count": (0, IDENTITY.MessageCount.mask),
    "senders.ids": (0, IDENTITY.TemporaryId.mask),
    "senders.slots.samples": _COUNT,
    "senders.slots.rank": (REJECTED, IN_LANE),
    "senders.slots.path_history.count": _COUNT,
    "senders.slots.speeds.count": (0, _SAMPLES),
    "senders.slots.speeds.oldest": (0, _SAMPLES - 1),
}


def range_of(name: str, field: NDArray[Any]) -> tuple[int, int] | None:
    """The least and the greatest value of a field, if it has any."""
    if field.dtype.kind == "b":
        return _FLAG
    return next((ends for pattern, ends in _RANGES.items() if fnmatchcase(name, pattern)), None)


def impossible_value(fields: Mapping[str, NDArray[Any]]) -> str | None:
    """The first value that `step` cannot have left behind, in words."""
    for name, field in fields.items():
        if (ends := range_of(name, field)) is None:
            continue
        low, high = map(int, ends)
        if name.endswith(".next_packet"):  # past the last packet, a transfer would never end
            high = min(high, int(fields[name.replace("next_packet", "packets")][0]))
        values = field.view(np.uint8) if field.dtype.kind == "b" else field
        if len(wrong := values[~((values >= low) & (values <= high))]):
            return f"{name} is {wrong[0]}, and must be from {low} to {high}"
    return None
