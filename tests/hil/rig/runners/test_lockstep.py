import shutil
import subprocess
import sys
import time

import numpy as np
import pytest

from controller.config import load_config
from dbc.tables import FOLDER
from dbc.wire.candump import format_frames
from hil.rig.plan import plan_of
from hil.rig.runners.lockstep import Rig, run_rig
from hil.scenarios import load_scenario, run_scenario
from hil.scenarios.planning import plan_for
from hil.traffic.synthetic.synth import stop_and_go
from tests.conftest import require

# The command itself, without the optional library that takes most of its time to start.
CANTOOLS = "import sys; sys.modules['asammdf'] = None; import cantools; cantools._main()"


def braking_plan():
    scenario = load_scenario("lead-stops-3-far-brakes").model_copy(update={"duration_s": 12})
    return plan_for(scenario, load_config())


def log_of(plan, bus="memory", **settings):
    blocks = []
    run_rig(
        plan,
        load_config(None, settings),
        bus=bus,
        on_frames=lambda f: blocks.append(format_frames(f)),
    )
    return b"".join(blocks)


def decoded_names(lines):
    """The messages that `cantools decode` finds in candump's output, with each of our DBC files."""
    names = set()
    for name in ("j1939", "radar", "v2x", "status"):
        command = [sys.executable, "-c", CANTOOLS, "decode", "-s", FOLDER / f"{name}.dbc"]
        output = subprocess.check_output(command, input=lines).decode()
        names |= {
            line.split(":: ")[1].split("(")[0] for line in output.splitlines() if ":: " in line
        }
    return names


EXPECTED_NAMES = {
    "TSC1",
    "XBR",
    "CCVS1",
    "RadarObject",
    "BsmIdentity",
    "OwnPosition",
    "Tick",
    "Terms",
}


def test_memory_and_virtual_give_the_same_bytes():
    log = log_of(braking_plan())
    assert log.count(b"0C040B2A#") > 150
    assert log_of(braking_plan(), "virtual") == log


def test_the_seed_decides_the_bytes():
    traffic = stop_and_go(0, 10)
    assert log_of(traffic, rig={"seed": 1}) == log_of(traffic, rig={"seed": 1}) != log_of(traffic)


def test_cantools_decodes_the_log():
    assert decoded_names(log_of(stop_and_go(0, 10))[:60_000].rpartition(b"\n")[0] + b"\n") >= (
        EXPECTED_NAMES - {"TSC1"}
    )


@pytest.mark.vcan
def test_real_vcan_gives_the_same_bytes_and_candump_hears_them(tmp_path):
    require(shutil.which("candump"), "needs can-utils")
    expected = log_of(braking_plan())
    count = str(expected.count(b"\n"))
    with (tmp_path / "heard.log").open("wb") as file:
        command = ["candump", "-L", "-r", "8000000", "-n", count, "vcan0", "vcan1"]
        with subprocess.Popen(command, stdout=file) as candump:
            try:
                time.sleep(1)
                assert log_of(braking_plan(), "socketcan") == expected
                candump.wait(60)
            finally:
                candump.kill()
    heard = (tmp_path / "heard.log").read_bytes()
    assert sorted(heard.split()[2::3]) == sorted(expected.split()[2::3])
    assert decoded_names(b"".join(heard.splitlines(True)[-3000:])) >= EXPECTED_NAMES


@pytest.mark.parametrize("fault", ["bad_counters", "bad_checksums"])
def test_the_truck_ignores_frames_that_are_wrong(fault):
    scenario = load_scenario("steady-following").model_dump(exclude_none=True)
    scenario |= {"faults": [{"kind": fault, "at_s": 2, "for_s": 1}], "duration_s": 5}
    signals = run_scenario(type(load_scenario("move-off")).model_validate(scenario)).drive.signals
    time_s, asked = signals["time_s"], signals["engine_asked"]
    assert asked[time_s < 2].all()
    assert not asked[(time_s > 2.2) & (time_s < 3)].any()
    assert asked[time_s > 3.05].all()


@pytest.mark.parametrize(("plant", "dead_s", "mean_s"), [("paper", 0.6, 0.6), ("hard", 0.35, 0.65)])
def test_the_brakes_answer_with_their_delay_and_lag(plant, dead_s, mean_s):
    scenario = load_scenario("driver-brakes")
    signals = run_scenario(scenario, plant=plant).drive.signals
    response = -signals["accel_mps2"][501:]  # the driver asks for 1 m/s² from 5 s to 6 s
    if plant == "paper":
        assert np.argmax(response > 0.5) / 100 == pytest.approx(dead_s, abs=0.02)
    else:
        assert response[round(100 * dead_s) - 8] < 0.1
        assert response[round(100 * mean_s)] == pytest.approx(1 - np.exp(-1), abs=0.08)


def test_gear_shifts_cut_the_torque_of_the_hard_plant():
    def cuts(plant):
        accel_mps2 = run_scenario(load_scenario("move-off"), plant=plant).drive.signals[
            "accel_mps2"
        ]
        return np.sum((accel_mps2[:-1] > 0.4) & (accel_mps2[1:] < 0))

    assert cuts("paper") == 0
    assert cuts("hard") >= 4


def test_a_rig_stays_at_the_end_of_its_drive():
    config = load_config()
    rig = Rig(plan_of(stop_and_go(duration_s=60), config), config)
    for _ in range(2 * len(rig.rows)):
        going = rig.absorb(rig.emit()[:0])
    assert (going, rig.ticks_driven) == (False, len(rig.rows))
