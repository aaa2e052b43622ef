"""`ccc replay --library`: how a user accepts a build."""

import json
import shlex
import sys

import pytest

from controller.config import load_config
from controller.export.layout import params_bytes
from controller.params import params_of
from dbc.errors import InputError
from hil.replay import Library, replay_fleet, replay_log
from tests.controller.export.builds import exported, library, program
from tests.hil.recordings import record, record_in_parts, waves


@pytest.fixture
def log(tmp_path):
    record(tmp_path / "a.log", waves(10))
    return tmp_path / "a.log"


def test_a_build_is_accepted_only_for_its_own_configuration(ccc, log, tmp_path):
    done = ccc("replay", log, "--library", exported() / "libccc.so")
    assert "libccc.so" in done.stdout
    record(tmp_path / "other.log", waves(10), {"law.alpha_per_s": 0.3})
    assert replay_log(tmp_path / "other.log").findings.mismatches == 0
    command = shlex.join(program(exported(), "replay.c"))
    done = ccc("replay", "other.log", "--library-command", command, "--json", status=1)
    comparison = json.loads(done.stdout)["comparison"]
    assert comparison["command_mismatches"] > 0
    assert comparison["changed_settings"]["law.alpha_per_s"] == [0.3, 0.4]


def test_it_is_the_library_that_answers(log, tmp_path):
    """A gain in the library is not what its text says."""
    code = bytearray((exported() / "libccc.so").read_bytes())
    config = load_config()
    params = params_of(config)
    before = params.tobytes()
    params[0].law.alpha_per_s = 0.3
    size = len(params_bytes(config, shadow=False))
    assert code.count(before[:size]) == 1
    (tmp_path / "bent.so").write_bytes(code.replace(before[:size], params.tobytes()[:size]))
    findings = replay_log(log, library=Library.from_file(tmp_path / "bent.so")).findings
    assert findings.comparison.command_mismatches > 0
    assert not any(key.startswith("law.") for key in findings.comparison.changed_settings)


def test_a_part_goes_on_from_its_snapshot(tmp_path):
    parts = record_in_parts(tmp_path / "a.log", 300)
    for path in (parts[0].log, parts[0].config):
        path.unlink()
    findings = replay_log(parts[1].log, library=library()).findings
    assert (findings.mismatches, findings.comparison.ticks) == (0, 300)


def test_the_mode_is_the_recording_s(tmp_path):
    record(tmp_path / "shadow.log", waves(5), {"shadow": True})
    record(tmp_path / "driven.log", waves(5))
    assert [drive.mismatches for drive in replay_fleet([tmp_path], library=library())] == [0, 0]


def test_a_log_with_nothing_to_compare_accepts_nothing(ccc, log, tmp_path):
    lines = [line for line in log.read_text().splitlines(keepends=True) if " v2x " not in line]
    (tmp_path / "truck.log").write_text("".join(lines))
    done = ccc("replay", "truck.log", "--library", exported() / "libccc.so", status=1)
    assert "no tick was compared" in done.stderr


def test_settings_cannot_be_given_to_a_library(log):
    with pytest.raises(InputError, match="Give the settings to ccc export"):
        replay_log(log, settings={"profile": "eco"}, library=library())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda code: b"", "not a shared library"),
        (lambda code: code[:16] + b"\x01" + code[17:], "not a shared library"),
        (lambda code: code[:18] + b"\x28" + code[19:], "is for armv7"),
        (lambda code: code[: len(code) // 2], "it stopped"),
        (lambda code: code.replace(b"ccc_step", b"xxx_step"), "it stopped .*ccc_step"),
        (lambda code: code.replace(b"rate_hz", b"rate_xx"), "configuration in .*rate_xx"),
    ],
)
def test_a_bad_library_is_named(log, tmp_path, change, message):
    (path := tmp_path / "bad.so").write_bytes(change((exported() / "libccc.so").read_bytes()))
    with pytest.raises(InputError, match=message):
        replay_log(log, library=Library.from_file(path))


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("", "is empty"),
        ("'open", "quotation"),
        ("absent-program", "cannot be run"),
        ([sys.executable, "-c", "print('Welcome to the board')"], "nothing else prints"),
        ([sys.executable, "-c", "raise SystemExit('no route')"], "it stopped .no route"),
    ],
)
def test_a_bad_command_is_named(log, command, message):
    with pytest.raises(InputError, match=message):
        replay_log(log, library=Library.from_command(command))
