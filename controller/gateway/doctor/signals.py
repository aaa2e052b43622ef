"""Which of the truck's signals a stretch of its bus holds, by the controller's own decoding."""

from collections import Counter
from dataclasses import dataclass
from enum import StrEnum
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.config import Config
from controller.config.inputs import Sources
from controller.perception.truck.readings import Readings, read_truck
from dbc.compiled.jit import kernel
from dbc.compiled.records import Array, Floats, as_numpy, dtype_of, fill, new_array
from dbc.frames import PAYLOAD_BYTES, TRUCK_BUS, Frames, Kind
from dbc.j1939 import source_of


class Need(StrEnum):
    ALWAYS = "needed"
    TO_ACTUATE = "to actuate"
    OPTIONAL = "optional"


@dataclass(frozen=True)
class Finding:
    signal: str
    message: str
    need: Need
    present: bool
    rate_hz: float
    source: int | None = None  # the address that the controller takes it from
    other_sources: tuple[int, ...] = ()
    problem: str = ""


class _Wanted(NamedTuple):
    signal: str
    message: str
    need: Need
    setting: str  # in [sources]
    readings: tuple[str, ...]  # any one of these fields of `Readings` will do
    watched: bool = False  # it goes stale after j1939.timeout_s


_ADDRESSES = 256
_BRAKE_SWITCHES = ("brake_switch.reading", "ebs_brake_switch.reading")
_BUTTONS = ("set_switch.reading", "resume_switch.reading")
_WANTED = (
    _Wanted("speed", "CCVS1", Need.ALWAYS, "speed", ("speed_kph",), True),
    _Wanted("brake switch", "CCVS1, EBC1", Need.ALWAYS, "brake_switch", _BRAKE_SWITCHES, True),
    _Wanted("accelerator", "EEC2", Need.ALWAYS, "accelerator", ("accelerator.reading",), True),
    _Wanted("set and resume", "CCVS1", Need.ALWAYS, "cruise_switches", _BUTTONS),
    _Wanted("gear ratio", "ETC2, EEC1", Need.ALWAYS, "gear", ("gear_ratio", "engine.speed_rpm")),
    _Wanted("reference torque", "EC1", Need.ALWAYS, "reference_torque", ("reference_torque_nm",)),
    _Wanted("XBR state", "EBC5", Need.TO_ACTUATE, "xbr_state", ("xbr_state",), True),
    _Wanted("cruise main switch", "CCVS1", Need.OPTIONAL, "cruise_switches", ("cruise_enabled",)),
    _Wanted("set speed", "CCVS1", Need.OPTIONAL, "set_speed", ("set_speed_kph",)),
    _Wanted(
        "cancel", "CCVS1", Need.OPTIONAL, "set_speed", ("pause_switch.reading", "cruise_active")
    ),
    _Wanted("clutch", "CCVS1", Need.OPTIONAL, "brake_switch", ("clutch.reading",)),
    _Wanted("parking brake", "CCVS1", Need.OPTIONAL, "brake_switch", ("parking_brake.reading",)),
    _Wanted("friction torque", "EEC3", Need.OPTIONAL, "friction", ("friction_percent",)),
    _Wanted("shifting", "ETC1", Need.OPTIONAL, "gear", ("shifting",)),
    _Wanted("engine torque", "EEC1", Need.OPTIONAL, "engine", ("engine.torque_percent",)),
    _Wanted("XBR limit", "EBC5", Need.OPTIONAL, "xbr_state", ("xbr_limit_mps2",)),
    _Wanted("retarder", "ERC1", Need.OPTIONAL, "retarder", ("retarder.torque_percent",)),
    _Wanted("weight", "CVW", Need.OPTIONAL, "weight", ("weight_kg",)),
)
_GETTERS = {name: attrgetter(name) for wanted in _WANTED for name in wanted.readings}


def find_signals(
    frames: NDArray[Any], duration_s: float, config: Config, readings: Readings
) -> list[Finding]:
    """`readings` are those of a controller that was given these frames."""
    counts = _count_by_source(frames)
    return [_finding(wanted, counts, duration_s, config, readings) for wanted in _WANTED]


def j1939_frames(frames: NDArray[Any]) -> NDArray[Any]:
    whole = (frames["kind"] == Kind.EXTENDED) & (frames["length"] == PAYLOAD_BYTES)
    chosen: NDArray[Any] = frames[whole & (frames["bus"] == TRUCK_BUS)]
    return chosen


def _count_by_source(frames: NDArray[Any]) -> dict[str, Counter[int]]:
    """Each node is decoded as if it were alone on the bus, so that all who offer a signal show."""
    nodes, anyone = new_array(Readings, _ADDRESSES), new_array(Sources, 1)
    fill(anyone[0], Sources())
    # Seen as a table of floats, so that a kernel can watch fields which are chosen here by name.
    table = as_numpy(nodes).view(np.float64).reshape(_ADDRESSES, -1)
    columns = np.array([_offset(f"{name}.heard_s") // table.itemsize for name in _GETTERS])
    counts = np.zeros((len(columns), _ADDRESSES), np.int64)
    _count(nodes, anyone, j1939_frames(frames), table, columns, counts)
    return {
        name: Counter({int(source): int(row[source]) for source in np.flatnonzero(row)})
        for name, row in zip(_GETTERS, counts, strict=True)
    }


def _offset(dotted_name: str) -> int:
    layout: Any = dtype_of(Readings)
    total = 0
    for name in dotted_name.split("."):
        layout, offset = layout.fields[name]
        total += offset
    return total


@kernel
def _count(
    nodes: Array[Readings],
    anyone: Array[Sources],
    frames: Frames,
    table: Floats,
    columns: NDArray[Any],
    counts: NDArray[Any],
) -> None:
    for index in range(len(frames)):
        source, now_s = source_of(frames[index].can_id), index + 1.0
        read_truck(nodes[source], anyone[0], frames[index], now_s)
        for signal in range(len(columns)):
            counts[signal, source] += table[source, columns[signal]] == now_s


def _finding(
    wanted: _Wanted,
    counts: dict[str, Counter[int]],
    duration_s: float,
    config: Config,
    readings: Readings,
) -> Finding:
    offered = {source for name in wanted.readings for source in counts[name]}
    taken = {name: _GETTERS[name](readings) for name in wanted.readings}
    heard = [(counts[name][r.source], int(r.source)) for name, r in taken.items() if r.heard]
    count, source = (max(heard) if wanted.watched else heard[0]) if heard else (0, None)
    need, problem, rate_hz = wanted.need, "", count / duration_s
    if wanted.setting == "reference_torque" and config.truck.reference_torque_nm:
        need = Need.OPTIONAL
    if not heard and offered:
        problem = f"not from the address in sources.{wanted.setting}. Change or unset that."
    elif not heard and need != Need.OPTIONAL:
        problem = "no valid value. " + _CURES.get(wanted.setting, "Is this the powertrain's bus?")
    elif wanted.watched and (count + 1) * config.j1939.timeout_s < duration_s:
        problem = "too slow for j1939.timeout_s."
    others = tuple(sorted(offered - {source}))
    return Finding(
        wanted.signal, wanted.message, need, bool(heard), rate_hz, source, others, problem
    )


_CURES = {
    "reference_torque": "It comes every 5 s: listen longer, or set truck.reference_torque_nm.",
    "xbr_state": "Without it the brakes cannot be commanded.",
}
