"""An export answers as the controller in Python does, bit for bit, on every target."""

from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from controller.config import Config, load_config
from controller.engagement.state_machine import Mode
from controller.export.layout import state_bytes
from controller.export.targets import TARGETS
from controller.instance import Controller
from dbc.compiled.records import array_dtype_of
from hil.replay import Library, replay_log
from hil.replay.input.ticks import Tick
from hil.replay.library import LibraryProcess
from hil.rig.plan import plan_of
from hil.rig.runners.lockstep import Rig
from hil.scenarios.files import shipped_scenarios
from hil.scenarios.planning import config_for, plan_for
from hil.traffic.synthetic.synth import stop_and_go
from tests.controller.export.builds import HERE, exported, library, program
from tests.hil.recordings import record, waves

CROWD = {"rig.bystanders": 60, "rig.curve_radius_m": 400}
SHARES = 4


def check(log, drive, *libraries):
    for each in libraries or [library(drive.config, target) for target in TARGETS]:
        findings = replay_log(log, library=each).findings
        assert findings.comparison.ticks == findings.ticks >= len(drive.signals["time_s"])
        assert findings.mismatches == 0, (drive.name, each.name, findings.comparison.first)


def test_a_drive_in_a_crowd(tmp_path):
    check(log := tmp_path / "a.log", record(log, waves(30), CROWD), library())


@pytest.mark.slow
@pytest.mark.parametrize("share", range(SHARES))
def test_every_shipped_scenario(tmp_path, share):
    for scenario in shipped_scenarios()[share::SHARES]:
        config = config_for(scenario, Config(), None)
        check(log := tmp_path / "a.log", record(log, plan_for(scenario, config), config=config))


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {"profile": "standard"},
        {"profile": "eco"},
        {"profile": "predictive"},
        {"radar.preset": "toyota"},
        {"radar.preset": "ars408"},
    ],
    ids=lambda settings: next(iter(settings.values())),
)
def test_bystanders_in_each_profile_and_with_each_radar(tmp_path, settings):
    drive = record(log := tmp_path / "a.log", stop_and_go(3, 150), CROWD | settings)
    assert drive.signals["lead_speed_mps"].std() > 1
    assert np.mean(drive.signals["mode"] == Mode.ACTIVE) > 0.9
    assert replay_log(log).overview["senders"].max() > 1
    check(log, drive)


@pytest.mark.slow
def test_six_slots_keep_to_128_kb_of_state_and_a_small_stack(tmp_path):
    settings = CROWD | {"profile": "predictive", "v2v.sender_slots": 6}
    drive = record(log := tmp_path / "a.log", stop_and_go(3, 60), settings)
    assert state_bytes(drive.config) <= 128_000
    source = Path(__file__).with_name("guarded.c")
    guarded = {name: program(exported(drive.config, name), source, name) for name in TARGETS}
    guarded[HERE] = ("prlimit", "--stack=32768", "env", "-i", *guarded[HERE])
    check(log, drive, *map(Library.from_command, guarded.values()))


@pytest.mark.parametrize(
    "target", [pytest.param(t, marks=[pytest.mark.slow] * (t != HERE)) for t in TARGETS]
)
def test_damaged_frames_and_a_clock_that_jumps(target):
    """Targets differ in what they make of a number that is out of range, so we feed them those."""
    config, random = load_config(None, CROWD), np.random.default_rng(0)
    rig, controller = Rig(plan_of(waves(60), config), config), Controller(config)
    inputs, ticks, wanted, start, jumped_ns, going = [], [], [], 0, 0, True
    while going:
        heard = rig.emit().copy()
        if len(ticks) > 1500:
            hit = random.random(len(heard)) < 0.03
            heard["payload"][hit] = random.integers(-(2**63), 2**63, hit.sum())
            for field in ("bus", "kind", "length"):
                heard[field][random.random(len(heard)) < 0.002] = random.integers(-128, 128)
            jumped_ns += int(random.integers(-(10**9), 10**11)) * (random.random() < 0.001)
        wanted.append(controller.step(heard, now_ns := rig.time_ns + jumped_ns).copy())
        inputs.append(heard)
        ticks.append((start, start := start + len(heard), start, now_ns))
        going = rig.absorb(wanted[-1])
    with closing(LibraryProcess(library(config, target))) as process:
        process.start(shadow=False)
        answers = process.answer(np.concatenate(inputs), np.array(ticks, array_dtype_of(Tick)))
    assert len(answers) > 3000
    for answer, frames in zip(answers, wanted, strict=True):
        assert answer["frames"][: answer["count"]].tobytes() == frames.tobytes()
