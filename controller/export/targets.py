"""The processors that the controller is exported for, and their linkers."""

import os
import platform
import shlex
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

from dbc.errors import InputError

LIBRARY = "libccc.so"


@dataclass(frozen=True)
class ExportTarget:
    name: str
    triple: str
    cpu: str
    features: str
    cross_compiler: str  # as Debian names it
    machines: tuple[str, ...]  # as `uname -m` does
    elf_machine: int
    pointer_bits: int = 64

    @property
    def is_native(self) -> bool:
        return platform.machine() in self.machines


TARGETS = {
    target.name: target
    for target in (
        # The second level has SSE4.1, which rounds in one instruction.
        ExportTarget(
            "x86_64",
            "x86_64-unknown-linux-gnu",
            "x86-64-v2",
            "",
            "x86_64-linux-gnu-gcc",
            ("x86_64",),
            62,
        ),
        ExportTarget(
            "aarch64",
            "aarch64-unknown-linux-gnu",
            "generic",
            "",
            "aarch64-linux-gnu-gcc",
            ("aarch64",),
            183,
        ),
        # Debian's armhf: 16 registers of VFPv3, and no NEON.
        ExportTarget(
            "armv7",
            "armv7-unknown-linux-gnueabihf",
            "generic",
            "+vfp3d16,-d32,-neon",
            "arm-linux-gnueabihf-gcc",
            ("armv7l", "armv8l"),
            40,
            32,
        ),
    )
}


def target_named(name: str | None) -> ExportTarget:
    """With no name, this computer."""
    for target in TARGETS.values():
        if target.is_native if name is None else name.lower() == target.name:
            return target
    raise InputError(
        f"--target {name or platform.machine()}: expected one of {', '.join(TARGETS)}."
    )


def compiler_for(target: ExportTarget) -> list[str] | None:
    """The command of a C compiler for it: $CC if that is set, or else the first that is found."""
    if chosen := shlex.split(os.environ.get("CC", "")):
        return chosen
    names = [target.cross_compiler, *("cc", "gcc", "clang") * target.is_native]
    return next(([name] for name in names if shutil.which(name)), None)


def link(code: bytes, target: ExportTarget) -> bytes:
    """The object as a shared library, or an InputError that says why there is none."""
    if (compiler := compiler_for(target)) is None:
        raise InputError(
            f"there is no linker for {target.name}. Install {target.cross_compiler}, or set CC."
        )
    with tempfile.TemporaryDirectory(prefix="ccc-") as folder:
        Path(folder, "ccc.o").write_bytes(code)
        options = ["-shared", f"-Wl,-soname,{LIBRARY}", "-Wl,-z,defs", "-Wl,-z,now"]
        compile_c(compiler, [*options, f"{folder}/ccc.o"], library := Path(folder, LIBRARY))
        return library.read_bytes()


def compile_c(compiler: list[str], arguments: list[str], output: Path) -> None:
    """Run the compiler, with libm."""
    command = [*compiler, *arguments, "-lm", "-o", str(output)]
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, errors="replace", check=False
        )
    except OSError as error:
        raise InputError(f"{compiler[0]} cannot be run ({error.strerror}). Check CC.") from error
    if done.returncode or not output.is_file():
        cause = next(iter(done.stderr.splitlines()), f"status {done.returncode}")
        raise InputError(f"{compiler[0]} failed ({cause}). Set CC to a compiler for the target.")
