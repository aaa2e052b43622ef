"""An exported controller in a process of its own, here or on its board, answering ticks."""

import os
import select
import shlex
import signal
import struct
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Self

import numpy as np

from controller.config import Config
from controller.config.loading import ORIGIN_TABLE, build_config
from controller.config.toml import MAX_TOML_BYTES
from controller.core import MAX_FRAMES_OUT
from controller.export.layout import ACTUATE, SHADOW, exported_state
from controller.export.targets import LIBRARY, TARGETS
from controller.recording.origin import origin_in, this_origin
from controller.state import State
from dbc.compiled.records import Array, Record, array_dtype_of
from dbc.errors import InputError
from dbc.frames import Frame
from dbc.io.files import read_bytes
from hil.replay import library_host
from hil.replay.input.ticks import Chunk
from hil.replay.library_host import FLUSH, GREETING, INIT, MAGIC, REQUEST, TICK

_PATIENCE_S = 60.0  # for a slow link to a slow board, or for a password
_ELF = struct.Struct("<4s12xHH")  # its magic, type and machine
_SHARED_OBJECT = 3
_BLOCK_BYTES = 2**16


class LibraryAnswer(Record):
    count: Annotated[int, np.int32]
    took_ns: Annotated[int, np.int32]
    frames: Annotated[Array[Frame], MAX_FRAMES_OUT]


@dataclass(frozen=True)
class Library:
    """How to start one."""

    name: str
    command: tuple[str, ...]

    @classmethod
    def from_file(cls, path: Path | str) -> Self:
        """libccc.so, for this computer."""
        head = read_bytes(Path(path))[: _ELF.size].ljust(_ELF.size, b"\0")
        magic, kind, machine = _ELF.unpack(head)
        if (magic, kind) != (b"\x7fELF", _SHARED_OBJECT):
            raise InputError(f"{path}: not a shared library. Name the {LIBRARY} of ccc export.")
        for target in TARGETS.values():
            if machine == target.elf_machine and not target.is_native:
                raise InputError(
                    f"{path}: is for {target.name}, which this computer is not. Compile replay.c, "
                    "and run it on the board or in an emulator with --library-command."
                )
        host = (sys.executable, "-I", "-S", library_host.__file__, str(Path(path).absolute()))
        return cls(str(path), host)

    @classmethod
    def from_command(cls, command: str | Sequence[object]) -> Self:
        """The compiled replay.c. Text is split into words as a shell would, but no shell runs."""
        try:
            words = shlex.split(command) if isinstance(command, str) else list(map(str, command))
        except ValueError as error:
            raise InputError(f"--library-command {command}: {error}.") from error
        if not words:
            raise InputError("--library-command is empty. Name the compiled replay.c.")
        return cls(shlex.join(words), tuple(words))


class LibraryProcess:
    """`config` and `origin` are what the library says of itself. Close it after use."""

    def __init__(self, library: Library) -> None:
        self.name = library.name
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115
        pipe = subprocess.PIPE
        try:
            self._process = subprocess.Popen(
                library.command, 0, stdin=pipe, stdout=pipe, stderr=self._errors
            )
        except OSError as error:
            self._errors.close()
            raise InputError(
                f"{self.name}: cannot be run ({error.strerror}). Check its name."
            ) from error
        assert self._process.stdin and self._process.stdout
        self._to, self._from = self._process.stdin, self._process.stdout
        os.set_blocking(self._to.fileno(), False)
        try:
            table = self._greeting()
            self.origin = origin_in(table.pop(ORIGIN_TABLE, None))
            self.config = build_config(table, {}, f"the configuration in {self.name}")
        except BaseException:
            self.close()
            raise

    def start(self, *, shadow: bool) -> None:
        self._exchange(REQUEST.pack(INIT, 0, SHADOW if shadow else ACTUATE), 0)

    def resume(self, state: Array[State], config: Config) -> None:
        """Go on from a snapshot. `config` is the library's own, with the recording's `shadow`."""
        if self.origin != this_origin():
            raise InputError("a snapshot fits only a library that this installation exported.")
        if (stored := exported_state(state, config)) is None:
            raise InputError("its snapshot has more senders than the library has slots.")
        self._exchange(REQUEST.pack(INIT, len(stored), SHADOW) + stored, 0)

    def answer(self, frames: Chunk, ticks: Chunk) -> Chunk:
        """A `LibraryAnswer` for each tick."""
        packed, size = frames.tobytes(), frames.itemsize
        requests = [
            REQUEST.pack(TICK, answer - start, now_ns) + packed[start * size : answer * size]
            for start, answer, _, now_ns in ticks.tolist()
        ]
        dtype = array_dtype_of(LibraryAnswer)
        sent = b"".join([*requests, REQUEST.pack(FLUSH, 0, 0)])
        answers = np.frombuffer(self._exchange(sent, len(ticks) * dtype.itemsize), dtype)
        if ((answers["count"] < 0) | (answers["count"] > MAX_FRAMES_OUT)).any():
            raise self._stranger()
        return answers

    def close(self) -> None:
        self._to.close()
        self._from.close()
        try:
            self._process.wait(1.0)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        self._errors.close()

    def _greeting(self) -> dict[str, object]:
        magic, length = GREETING.unpack(self._exchange(b"", GREETING.size))
        if magic != MAGIC or length > MAX_TOML_BYTES:
            raise self._stranger()
        try:
            return tomllib.loads(self._exchange(b"", length).decode())
        except ValueError as error:
            raise self._stranger() from error

    def _exchange(self, request: bytes, length: int) -> bytearray:
        """Both at once, because neither pipe holds a whole batch."""
        unsent, answer = memoryview(request), bytearray()
        while unsent or len(answer) < length:
            readers, writers = [self._from] * (len(answer) < length), [self._to] * bool(unsent)
            readable, writable, _ = select.select(readers, writers, [], _PATIENCE_S)
            if not (readable or writable):
                raise InputError(f"{self.name}: no answer in {_PATIENCE_S:g} s. Try it by hand.")
            try:
                if writable:
                    unsent = unsent[self._to.write(unsent[:_BLOCK_BYTES]) or 0 :]
            except BrokenPipeError:
                raise self._ended() from None
            if readable:
                if not (block := self._from.read(length - len(answer))):
                    raise self._ended()
                answer += block
        return answer

    def _ended(self) -> InputError:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(1.0)
        status = self._process.returncode or 0
        said = os.pread(self._errors.fileno(), _BLOCK_BYTES, 0).decode(errors="replace").strip()
        cause = said.rpartition("\n")[2] or (
            signal.strsignal(-status) if status < 0 else f"status {status}"
        )
        return InputError(f"{self.name}: it stopped ({cause}). Check it, or export it again.")

    def _stranger(self) -> InputError:
        return InputError(
            f"{self.name}: its output is not replay.c's. Check that nothing else prints there."
        )
