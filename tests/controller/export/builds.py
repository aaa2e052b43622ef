"""Exports, and C programs compiled against them. Each is made once for all tests."""

import atexit
import functools
import shutil
import tempfile
from pathlib import Path

from controller.config import Config
from controller.export.layout import params_bytes
from controller.export.targets import LIBRARY, TARGETS, compile_c, compiler_for, target_named
from hil.replay import Library
from tests.conftest import require
from tools.commands.export import export

HERE = target_named(None).name
STRICT = ("-O2", "-Wall", "-Wextra", "-Werror", "-pedantic")
EMULATORS = {"x86_64": "qemu-x86_64", "aarch64": "qemu-aarch64", "armv7": "qemu-arm"}
_folders = {}


def exported(config=None, target=HERE):
    """The folder. Configurations that differ only in the rig share one."""
    config = config or Config()
    require(compiler_for(TARGETS[target]), f"needs {TARGETS[target].cross_compiler}")
    if (key := (params_bytes(config, shadow=False), target)) not in _folders:
        folder = Path(tempfile.mkdtemp(prefix="ccc-test-"))
        atexit.register(shutil.rmtree, folder)
        export(config, None, TARGETS[target], folder)
        _folders[key] = folder
    return _folders[key]


@functools.cache
def program(folder, source, target=HERE):
    """The command that runs it. `source` is an example in the folder, or any other file."""
    output, static = folder / Path(source).stem, ["-static"] * (target != HERE)
    files = [f"-I{folder}", str(folder / source), str(folder / "ccc.o")]
    compile_c(compiler_for(TARGETS[target]), ["-std=c99", *STRICT, *static, *files], output)
    if target == HERE:
        return (str(output),)
    require(shutil.which(EMULATORS[target]), "needs qemu-user")
    return EMULATORS[target], str(output)


def library(config=None, target=HERE):
    folder = exported(config, target)
    if target == HERE:
        return Library.from_file(folder / LIBRARY)
    return Library.from_command(program(folder, "replay.c", target))
