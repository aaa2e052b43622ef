"""Telling a log's format from its content, and reading it."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import cast

from dbc.errors import InputError
from dbc.frames import Frames
from dbc.io.streams import FileBlocks, peek, whole_lines
from hil.logs import asc, blf, candump, csv_logs, j1939_84, mf4, screen, trc
from hil.logs.info import LogInfo
from hil.logs.rows import Chunk
from hil.logs.times import follow_times

_OPENING_BYTES = 4096
_HEAD_BYTES = 2**16
_COLOUR = re.compile(rb"\x1b\[[0-9;]*m")  # from candump -c
_TEXT_FORMATS = {
    "candump": (candump.LOOKS_LIKE, candump.read_candump),
    "candump screen": (screen.LOOKS_LIKE, screen.read_screen),
    "asc": (asc.LOOKS_LIKE, asc.read_asc),
    "trc": (trc.LOOKS_LIKE, trc.read_trc),
    "j1939-84": (j1939_84.LOOKS_LIKE, j1939_84.read_j1939_84),
    "canedge csv": (csv_logs.CANEDGE.looks_like, csv_logs.CANEDGE.read),
    "savvycan csv": (csv_logs.SAVVYCAN.looks_like, csv_logs.SAVVYCAN.read),
    "python-can csv": (csv_logs.PYTHON_CAN.looks_like, csv_logs.PYTHON_CAN.read),
}


def read_frames(
    path: Path | str, info: LogInfo | None = None, *, mend_times: bool = False
) -> Iterator[Frames]:
    """The frames of a log in the file's order, as chunks that are never empty or reused.

    Times are the file's own, to the nanosecond. With `mend_times` they start at 0 and never fall,
    and a silence longer than 10 s is cut to that. Of an FD frame, the first 8 bytes are kept.
    Damage is skipped, and counted in `info`. A file that is no log raises InputError.

    Memory does not grow with the file, whose size has no limit. The limits are 64 channels, 16 MiB
    for an object of a BLF file, and 4 GiB for an MF4 file that is gzipped or unfinalised.
    """
    info = LogInfo() if info is None else info
    file = FileBlocks(Path(path))
    frames_before, bad_before = info.frames, info.bad_records
    try:
        for chunk in _chunks(file, info):
            if len(chunk):
                follow_times(chunk["time_ns"], info, mend_times)
                info.frames += len(chunk)
                yield cast(Frames, chunk)
    except InputError as error:
        if str(error).startswith(f"{path}: "):
            raise
        raise InputError(f"{path}: {error}") from error
    info.cut_off |= file.broken
    if info.frames == frames_before and info.bad_records > bad_before:
        raise InputError(
            f"{path}: looks like {info.format}, but no frame in it can be read, from "
            f"{info.first_bad} on. Export it again from the program that recorded it, and do not "
            "save it from a spreadsheet."
        )


def is_log(path: Path) -> bool:
    """Whether a file starts like a CAN log in a format that we read."""
    return _format_of(peek(FileBlocks(path))[0]) is not None


def _chunks(file: FileBlocks, info: LogInfo) -> Iterator[Chunk]:
    first, blocks = peek(file)
    name = _format_of(first)
    if name is None:
        # A recorder that is killed may leave a file with nothing, or part of a line, in it.
        if not first.strip() or (first.startswith(b"(") and len(first) < 80 and b"\n" not in first):
            info.cut_off |= bool(first.strip())
            return iter(())
        raise InputError(
            "not a CAN log, or not a format that we read. Give a candump, ASC, BLF, TRC, MF4 or "
            "J1939-84 log, or the CSV of a CANedge, SavvyCAN or python-can with its header."
        )
    info.format = name
    if name == "mf4":
        in_place = first.startswith(mf4.FINALISED_MARK) and file.path.is_file() and not file.gzipped
        return mf4.read_mf4(file.path if in_place else blocks, info)
    if name == "blf":
        return blf.read_blf(blocks, info)
    return _TEXT_FORMATS[name][1](_text(blocks), info)


def _text(blocks: Iterable[bytes]) -> Iterator[bytes]:
    return (_COLOUR.sub(b"", text) if b"\x1b" in text else text for text in whole_lines(blocks))


def _format_of(first: bytes) -> str | None:
    if first.startswith(blf.MARK):
        return "blf"
    if first.startswith(mf4.MARKS):
        return "mf4"
    head = b"".join(_text([first[:_HEAD_BYTES]]))
    opening = head[: head.rfind(b"\n", 0, _OPENING_BYTES) + 1]  # quicker, and mostly enough
    return _first_format_in(opening) or _first_format_in(head)


def _first_format_in(text: bytes) -> str | None:
    found = {name: looks_like.search(text) for name, (looks_like, _) in _TEXT_FORMATS.items()}
    starts = {name: match.start() for name, match in found.items() if match}
    return min(starts, key=starts.__getitem__, default=None)
