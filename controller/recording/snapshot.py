"""The controller's state as a file, from which a part replays alone."""

import lzma
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from controller.engagement.state_machine import Mode
from controller.recording.ranges import impossible_value
from controller.state import State
from dbc.compiled.records import Array, as_numpy, new_array
from dbc.errors import InputError
from dbc.io.files import write_whole

_MAX_HEADER_BYTES = 4096
_DAMAGE = (
    OSError,
    EOFError,
    RuntimeError,
    ValueError,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
)
# Parts of dotted names as earlier releases stored them, and as they are now.
_RENAMED = {
    "bounds.room_m": "bounds.stopping_margin_m",
    "bounds.smooth_mps2": "bounds.barrier_mps2",
    "bounds.hard_mps2": "bounds.emergency_mps2",
    "bounds.intruded": "bounds.cut_in",
    "health.rival_until_s": "health.conflict_until_s",
    "health.unanswered_s": "obedience.unanswered_s",
    "health.neutral_pull_s": "obedience.neutral_pull_s",
    "powertrain.disturbed_s": "observer.disturbed_s",
    "engagement.set_speed_mps": "engagement.set_speed.speed_mps",
    "engagement.stopped_spare_m": "engagement.hold.stopped_spare_m",
    "engagement.held_gap_m": "engagement.hold.lead_gap_m",
    "slots.trail.": "slots.path_history.",
    "path_history.crumbs.": "path_history.points.",
}
# What release 0.1.0 stored that `step` now works out anew at each tick.
_RETIRED = {"permit.tsc1_id", "permit.xbr_id", "permit.in_control", "permit.max_torque_percent"}
_RETIRED |= {"senders.fix_until_s"}


@dataclass(frozen=True)
class Snapshot:
    """`state` is an array of one, as `step` takes it."""

    state: Array[State]
    differing: tuple[str, ...]  # fields that only one of the file and this release has
    unused: tuple[str, ...] = ()  # those of them that the file has

    @property
    def exact(self) -> bool:
        return not self.differing


def save_snapshot(path: Path, state: Array[State]) -> None:
    """Write the state, whole or not at all."""
    fields: dict[str, Any] = fields_of(state)
    with write_whole(path) as file:
        np.savez_compressed(file, **fields)


def load_snapshot(path: Path) -> Snapshot:
    """Read a state by field name. A field that is missing or has another shape stays zero.

    A value that compiled code could not safely take is an InputError.
    """
    state = new_array(State, 1)
    fields, loaded = fields_of(state), set()
    try:
        with zipfile.ZipFile(path) as archive:
            members = {_present_name(info.filename): info for info in archive.infolist()}
            for name in fields.keys() & members.keys():
                with archive.open(members[name]) as member:
                    stored = member.read(fields[name].nbytes + _MAX_HEADER_BYTES)
                if _restore(fields[name], stored):
                    loaded.add(name)
    except _DAMAGE as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: not a readable snapshot ({cause}). Copy it again.") from error
    if cause := impossible_value(fields):
        raise InputError(f"{path}: a damaged snapshot ({cause}). Copy it again.")
    if "driver_inputs.armed" not in members:  # from before the guard watched the driver
        state[0].driver_inputs.armed = state[0].engagement.mode >= Mode.ACTIVE
    unused = members.keys() - loaded - _RETIRED
    return Snapshot(state, tuple(sorted(unused | (fields.keys() - loaded))), tuple(sorted(unused)))


def fields_of(state: Array[State]) -> dict[str, NDArray[Any]]:
    """A view of each field, under its dotted name."""
    return dict(_fields(as_numpy(state)))


def _present_name(file_name: str) -> str:
    name = file_name.removesuffix(".npy")
    for old, new in _RENAMED.items():
        name = name.replace(old, new)
    return name


def _restore(field: NDArray[Any], stored: bytes) -> bool:
    """The file's header is compared and never parsed, so it cannot make us allocate."""
    header, _, data = stored.partition(b"\n")
    expected = (
        f"'descr': '{field.dtype.str}'",
        "'fortran_order': False",
        f"'shape': {field.shape}",
    )
    if len(data) != field.nbytes or not all(item.encode() in header for item in expected):
        return False
    field[...] = np.frombuffer(data, field.dtype).reshape(field.shape)
    return True


def _fields(array: NDArray[Any], name: str = "") -> Iterator[tuple[str, NDArray[Any]]]:
    if array.dtype.names is None:
        yield name, array
    for inner in array.dtype.names or ():
        yield from _fields(array[inner], f"{name}.{inner}" if name else inner)
