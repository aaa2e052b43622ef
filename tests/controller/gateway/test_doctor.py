import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import can
import pytest

from controller.config import Config, with_settings
from controller.gateway.doctor import examine
from controller.gateway.doctor.signals import find_signals
from controller.instance import Controller
from dbc.frames import TRUCK_BUS, Kind
from dbc.wire.bus import from_message
from dbc.wire.packed import pack
from hil.rig.plan import plan_of
from hil.rig.runners.lockstep import Rig
from hil.rig.runners.realtime import open_ends
from hil.traffic.synthetic.synth import stop_and_go
from tests.controller.gateway.truck import SETTINGS, Radios, Truck, as_frames


def findings(fields, duration_s, settings=None):
    controller = Controller(with_settings(Config(), settings or {}))
    controller.step(frames := as_frames(fields), 0)
    found = find_signals(frames, duration_s, controller.config, controller.state[0].readings)
    return {finding.signal: finding for finding in found}


@pytest.fixture(scope="module")
def five_seconds():
    rig, fields = Rig(plan_of(stop_and_go(), Config()), Config()), []
    for _ in range(500):
        fields += rig.emit().tolist()
        rig.absorb(as_frames([]))
    return fields


def test_sources_and_rates_are_those_that_the_truck_sends(five_seconds):
    found = findings(five_seconds, 5)
    wanted = {"speed": (0, 10), "XBR state": (11, 10), "reference torque": (0, 0.2)}
    assert {name: (found[name].source, found[name].rate_hz) for name in wanted} == wanted
    assert found["speed"].other_sources == ()  # the cab sends CCVS1 with no speed in it
    assert {found["brake switch"].source, *found["brake switch"].other_sources} == {0, 11}
    assert not found["weight"].present
    assert not any(finding.problem for finding in found.values())


def test_a_wrong_source_a_slow_signal_and_a_missing_one_are_each_named(five_seconds):
    assert "sources.speed" in findings(five_seconds, 5, {"sources.speed": 0x31})["speed"].problem
    assert "too slow" in findings(five_seconds, 50)["speed"].problem
    assert "truck.reference_torque_nm" in findings([], 5)["reference torque"].problem
    assert not findings([], 5, {"truck.reference_torque_nm": 2000})["reference torque"].problem


def test_it_finds_a_whole_truck_and_conflicting_senders_and_sends_nothing(tmp_path):
    with ExitStack() as stack:
        ends, wired = open_ends(stack, tmp_path, "slcan")
        radios = stack.enter_context(closing(Radios(tmp_path, ends[1])))
        truck, listening, done = Truck(ends[0], radios), threading.Event(), threading.Event()
        config = with_settings(SETTINGS, {"gateway": wired} | radios.settings)

        def drive():
            listening.wait()
            ends[0].write(pack([(0, -1, 0x10FE6F2A, TRUCK_BUS, Kind.EXTENDED, 8)]))
            ends[0].write(pack([(0, -1 - (0x14 << 16), 0x0C040B11, TRUCK_BUS, Kind.EXTENDED, 8)]))
            truck.until(done.is_set)

        driven = stack.enter_context(ThreadPoolExecutor(1)).submit(drive)
        stack.callback(listening.set)
        stack.callback(done.set)
        diagnosis = examine(config, 2.0, lambda said: "listening" in said and listening.set())
    driven.result()
    assert truck.sent == truck.ends[1].heard == []
    present = {finding.signal for finding in diagnosis.signals if finding.present}
    assert present >= {"speed", "radar", "own position", "other vehicles"}
    assert len(diagnosis.problems) == (not diagnosis.holds_rate)
    assert "0x2A" in diagnosis.obstacles[0]
    assert "0x11 is commanding" in diagnosis.obstacles[1]


def test_a_real_truck(data):
    with can.LogReader(data / "j1939" / "tulsa_drive.log") as log:
        found = findings([from_message(message, TRUCK_BUS, 0) for message in log], 144.79)
    assert (found["speed"].source, found["speed"].rate_hz) == (0, 1456 / 144.79)
    assert found["reference torque"].rate_hz == pytest.approx(0.2, abs=0.01)
    assert found["brake switch"].present
