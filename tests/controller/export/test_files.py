"""What `ccc export` writes, as compilers and binutils see it."""

import ctypes
import json
import re
import shutil
import subprocess
import tomllib

import pytest

from controller.config import Config, load_config
from controller.config.loading import ORIGIN_TABLE, build_config
from controller.export.targets import TARGETS, link, target_named
from dbc.errors import InputError
from dbc.release import VERSION
from tests.conftest import require
from tests.controller.export.builds import HERE, STRICT, exported, program

LIBM = {"atan2", "ceil", "cos", "floor", "fmod", "log", "rint", "sin", "sincos"}
FUNCTIONS = {"config", "init", "interface", "release", "shutdown", "state_size", "step"}
USER = """
#include <linux/can.h>
#include <string.h>
#include "ccc.h"
static ccc_state state;
int main(void) {
    struct can_frame can, back;
    ccc_frame out[CCC_MAX_FRAMES_OUT];
    memset(&can, 0, sizeof can);
    memset(&back, 0, sizeof back);
    can.can_id = 0x18FEF100 | CAN_EFF_FLAG;
    can.can_dlc = 3;
    can.data[2] = 7;
    ccc_frame frame = ccc_from_socketcan(&can, CCC_TRUCK_BUS);
    ccc_to_socketcan(&frame, &back);
    if (frame.can_id != 0x18FEF100 || memcmp(&can, &back, sizeof can)) return 1;
    can.can_id |= CAN_RTR_FLAG;
    if (ccc_from_socketcan(&can, CCC_TRUCK_BUS).kind != CCC_REMOTE) return 2;
    if (ccc_state_size() != sizeof state || sizeof frame != 24) return 3;
    ccc_init(&state, CCC_SHADOW);
    if (ccc_step(&state, &frame, 1, 0, out) < 1) return 4;
    return ccc_step(&state, NULL, -1, CCC_PERIOD_NS, out) < 1;
}
"""


def run(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


@pytest.mark.parametrize(("compiler", "standard"), [("cc", "c99"), ("c++", "c++11")])
def test_the_header_serves_c_and_cpp(tmp_path, compiler, standard):
    require(shutil.which(compiler), f"needs {compiler}")
    folder, source = exported(), tmp_path / "user.c"
    source.write_text(USER)
    linked = (f"-I{folder}", f"-L{folder}", f"-Wl,-rpath,{folder}", "-lccc")
    run(compiler, f"-std={standard}", *STRICT, source, *linked, "-o", tmp_path / "user")
    assert subprocess.run([tmp_path / "user"]).returncode == 0


@pytest.mark.parametrize(
    "target", [pytest.param(t, marks=[pytest.mark.slow] * (t != HERE)) for t in TARGETS]
)
def test_the_object_has_no_variables_and_needs_only_libm(target):
    folder = exported(target=target)
    symbols = [line.split()[:2] for line in run("nm", "-P", folder / "ccc.o").splitlines()]
    needed = {name for name, kind in symbols if kind == "U"}
    helpers = {name for name in needed if name.startswith("__aeabi_")}  # of every ARM compiler
    assert {"sin"} <= needed - helpers <= LIBM
    public = {name for name, kind in symbols if kind.isupper()} - needed
    assert public == {f"ccc_{name}" for name in FUNCTIONS}
    sections = run("readelf", "--sections", "--wide", folder / "ccc.o")
    assert ".text" in sections
    assert not re.search(r" \.t?(data|bss)\b", sections)
    assert program(folder, "gateway.c", target)  # which compiles it, with no warning


def test_the_library_says_its_release_and_configuration():
    loaded = ctypes.CDLL(exported() / "libccc.so")
    loaded.ccc_release.restype = loaded.ccc_config.restype = ctypes.c_char_p
    table = tomllib.loads(loaded.ccc_config().decode())
    assert loaded.ccc_release().decode() == table.pop(ORIGIN_TABLE)["release"] == VERSION
    assert build_config(table, {}, "library").law == Config().law


@pytest.mark.slow
def test_every_configuration_has_the_same_machine_code(tmp_path):
    def code(config):
        run("objcopy", "-O", "binary", "-j", ".text", exported(config) / "ccc.o", tmp_path / "t")
        return (tmp_path / "t").read_bytes()

    assert code(load_config(None, {"profile": "predictive"})) == code(Config()) != b""


@pytest.mark.slow
def test_another_export_gives_the_same_bytes_and_keeps_the_user_s_example(
    ccc, tmp_path, monkeypatch
):
    ccc("export", "out", "--profile", "eco")
    first = (tmp_path / "out/ccc.o").read_bytes()
    (tmp_path / "out/gateway.c").write_text("mine")
    monkeypatch.setenv("CC", "absent-compiler")
    done = ccc("export", "out", "--profile", "eco", "--json")
    assert json.loads(done.stdout)["files"] == ["out/ccc.h", "out/ccc.o"]
    assert "no libccc.so: absent-compiler cannot be run" in done.stderr
    assert not (tmp_path / "out/libccc.so").exists()  # an older one would pass for this export's
    assert (tmp_path / "out/ccc.o").read_bytes() == first
    assert (tmp_path / "out/gateway.c").read_text() == "mine"


def test_a_missing_linker_is_named(monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("CC", raising=False)
    with pytest.raises(InputError, match="Install aarch64-linux-gnu-gcc"):
        link(b"", target_named("aarch64"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--target z80", "x86_64"),
        ("--set paper=true", "paper"),
        ("--set v2v.sender_slots=0", "slots"),
    ],
)
def test_what_cannot_be_exported_is_refused(ccc, tmp_path, arguments, message):
    assert message in ccc("export", "out", *arguments.split(), status=2).stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_a_program_takes_a_library_with_other_gains_but_not_one_with_another_rate(tmp_path):
    folder, host = exported(), tmp_path / "replay"
    run("cc", folder / "replay.c", f"-L{folder}", "-lccc", "-o", host)

    def refusal(settings):
        found = {"LD_LIBRARY_PATH": str(exported(load_config(None, settings)))}
        return subprocess.run([host], input=b"", capture_output=True, env=found).stderr

    assert refusal({"profile": "predictive"}) == b""
    assert b"different exports" in refusal({"rate_hz": 50})


def test_a_rate_too_slow_for_the_brakes_is_raised_as_in_the_python_gateway():
    header = (exported(load_config(None, {"rate_hz": 20})) / "ccc.h").read_text()
    assert "#define CCC_PERIOD_NS INT64_C(20000000)" in header
