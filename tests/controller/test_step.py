"""`step` from outside: frames in, frames out."""

import copy
import math
import os
import subprocess
import sys

import numpy as np
import pytest

from controller.core import MAX_FRAMES_OUT
from controller.engagement.state_machine import Event, Mode
from controller.instance import Controller, shutdown_frames
from controller.output.schedule import RELEASE_FRAMES, release_ticks
from controller.output.status import Status, read_status
from dbc.compiled.records import new
from dbc.frames import data_of, new_frames, payload_of
from dbc.j1939 import sign_tsc1, sign_xbr, tsc1_is_intact, xbr_is_intact
from dbc.tables import own_dbc
from tests.controller.bench import Bench, only


@pytest.mark.parametrize(
    ("sign", "frame"),
    [
        (sign_tsc1, "0C000003#C3FFFA7DFFFFFF71"),
        (sign_tsc1, "0C000003#F0FFFFFFFFFFFF63"),
        (sign_xbr, "0C040B2A#7F6DE8FFFFFFFF60"),
        (sign_xbr, "0C040B2A#7F6DE8FFFFFFFF71"),
        (sign_xbr, "0C040B2A#7F7DCCFFFFFFFF9F"),
    ],
)
def test_checksums_match_published_frames(sign, frame):
    can_id, data = int(frame[:8], 16), bytes.fromhex(frame[9:])
    assert data_of(sign(can_id, payload_of(data[:7]), data[7] & 15)) == data
    is_intact = tsc1_is_intact if sign is sign_tsc1 else xbr_is_intact
    assert not is_intact(can_id, payload_of(data) ^ 1)


def test_torque_balances_the_resistance_through_the_gear_on_the_bus():
    bench = Bench(
        {"sensors.ideal": True, "truck.reference_torque_nm": 3000}, start={"speed_mps": 20}
    )
    sent = only("TSC1", bench.run(1))
    force_n = 29484 * 9.81 * 0.006 + 3.84 * 20**2
    gear_ratio = 1.278  # the second highest gear, at 20 m/s
    percent = 100 * force_n * 0.504 / (3.0 * gear_ratio) / 3000
    assert sent[-1]["Torque"] + sent[-1]["FineTorque"] == pytest.approx(percent, abs=0.3)
    assert (sent[-1]["ControlMode"], sent[-1]["Purpose"], sent[-1]["Rate"]) == (2, 1, 7)
    assert np.all(np.diff([signals["Counter"] for signals in sent]) % 8 == 1)


@pytest.mark.parametrize(
    ("rate_hz", "tsc1", "xbr"), [(100, 100, 50), (50, 50, 50), (200, 100, 50), (20, 20, 20)]
)
def test_messages_keep_their_periods_at_any_rate(rate_hz, tsc1, xbr):
    slowing = [{"moves": [{"at_s": 0, "to_speed_mps": 5, "rate_mps2": 2}]}]
    bench = Bench({"rate_hz": rate_hz}, vehicles=slowing)
    bench.run(3)
    sent = bench.run(1)
    assert (len(only("TSC1", sent)), len(only("XBR", sent))) == (tsc1, xbr)
    assert all(s["ControlMode"] == 2 and s["Acceleration"] < -1 for s in only("XBR", sent))
    assert all(s["Torque"] == 0 for s in only("TSC1", sent))
    assert np.all(np.diff([signals["Counter"] for signals in only("XBR", sent)]) % 16 == 1)


def test_the_status_terms_add_up_to_the_law():
    bench = Bench({"sensors.ideal": True, "paper": True}, far_vehicles=[{"speed_mps": 24}])
    s = bench.status
    assert s.gap_term_mps2 == pytest.approx(0.4 * (0.6 * (s.gap_m - 5) - s.speed_mps), abs=0.01)
    assert s.lead_term_mps2 == pytest.approx(0.3 * (25 - s.speed_mps), abs=0.01)
    assert s.links_term_mps2 == pytest.approx(0.9 * (24 - s.speed_mps), abs=0.01)
    assert s.command_mps2 == pytest.approx(
        s.gap_term_mps2 + s.lead_term_mps2 + s.links_term_mps2, abs=0.01
    )


@pytest.mark.parametrize(
    ("name", "can_id"), [("CCVS1", 0x18FEF131), ("CCVS1", 0x0CFEF100), ("EBC1", None)]
)
def test_the_brake_cancels_in_the_tick_that_hears_it(name, can_id):
    bench = Bench()
    assert bench.status.mode == Mode.ACTIVE
    # Released again within the same tick: the press still counts.
    sent = bench.tick(
        bench.frame(name, can_id, BrakeSwitch=1), bench.frame(name, can_id, BrakeSwitch=0)
    )
    assert (bench.status.mode, bench.status.reason) == (Mode.STANDBY, Event.BRAKE)
    sent += bench.run(1)
    assert [s["ControlMode"] for s in only("TSC1", sent)] == [0, 0, 0]
    assert {s["ControlMode"] for s in only("XBR", sent)} == {0}


def test_shutdown_releases_engine_and_brakes_at_once_and_for_good():
    bench = Bench(vehicles=[{"speed_mps": 15}])
    assert bench.status.braking
    sent = bench.tick(shutdown_frames(0))
    modes = [(name, signals["ControlMode"]) for name, signals in sent if name != "ACC1"]
    assert modes == [("TSC1", 0), ("XBR", 0)]
    bench.tick(bench.frame("CCVS1", ResumeSwitch=1))
    assert (bench.status.mode, bench.status.reason) == (Mode.OFF, Event.SHUTDOWN)


@pytest.mark.parametrize("rate_hz", [50, 70, 100])
def test_a_gateway_waits_long_enough_for_every_release(rate_hz):
    bench = Bench({"rate_hz": rate_hz})
    actuation = bench.controller.state[0].actuation
    schedules = (actuation.engine, actuation.brakes, actuation.retarder, actuation.stock_cruise)
    for schedule in schedules:
        schedule.releases_left = RELEASE_FRAMES
    for _ in range(release_ticks(rate_hz)):
        bench.tick(shutdown_frames(0))
    assert [schedule.releases_left for schedule in schedules] == [0] * 4


def test_a_copy_of_a_controller_goes_its_own_way():
    controller, nothing = Controller(), new_frames(0)
    controller.step(nothing, 0)
    twin = copy.deepcopy(controller)
    twin.step(nothing, 10**7)
    assert (controller.state[0].ticks, twin.state[0].ticks) == (1, 2)
    controller.state = twin.state.copy()
    controller.step(nothing, 2 * 10**7)
    assert (controller.state[0].ticks, twin.state[0].ticks) == (3, 2)


def test_a_controller_reads_the_last_of_any_number_of_frames():
    controller, frames = Controller(), new_frames(5000)
    controller.step(frames[:1], 0)
    frames[-1:] = shutdown_frames(0)
    controller.step(frames, 10**7)
    assert controller.state[0].engagement.shut_down


POISONS = {
    "gap": lambda state: setattr(state.target, "gap_m", math.nan),
    "lead speed": lambda state: setattr(state.target.lead, "speed_mps", math.nan),
    "own speed": lambda state: setattr(state.powertrain.own, "speed_mps", math.inf),
    "link": lambda state: setattr(state.situation.links[3], "speed_mps", math.nan),
    "last command": lambda state: setattr(state.command, "accel_mps2", math.nan),
    "history": lambda state: state.command.history.values.fill(math.nan),
}


@pytest.mark.parametrize("poison", POISONS.values(), ids=POISONS)
def test_a_non_finite_value_asks_for_a_take_over_and_never_pulls(poison):
    bench = Bench({"law.forecast.enabled": False})
    bench.tick()
    poison(bench.state)
    sent = bench.run(1)
    assert (bench.status.mode, bench.status.reason) == (Mode.FAULT, Event.NOT_FINITE)
    assert bench.status.take_over
    assert {s["Torque"] + s["FineTorque"] for s in only("TSC1", sent)} == {0}
    assert only("XBR", sent)[-1]["Acceleration"] <= -1.49


def test_engaging_is_refused_with_the_reason():
    bench = Bench(faults=[{"kind": "radar_silent", "at_s": -3}])
    assert (bench.status.mode, bench.status.reason) == (Mode.STANDBY, Event.RADAR_STALE)


@pytest.mark.parametrize(
    ("name", "can_id", "signals", "mode"),
    [
        ("TSC1", 0x0C000003, {"ControlMode": 3, "Purpose": 31}, Mode.ACTIVE),  # a gear shift
        ("XBR", 0x0C040BA0, {"ControlMode": 2, "Priority": 0}, Mode.ACTIVE),  # emergency braking
        ("TSC1", 0x0C000011, {"ControlMode": 2, "Purpose": 1}, Mode.FAULT),
        ("XBR", 0x0C040B2A, {"ControlMode": 0}, Mode.FAULT),  # our address, not our frame
    ],
)
def test_only_a_conflicting_sender_is_a_fault(name, can_id, signals, mode):
    bench = Bench()
    bench.tick(bench.frame(name, can_id, **signals))
    assert bench.status.mode == mode


def test_the_v2x_bus_cannot_speak_for_the_truck():
    bench = Bench()
    frames = bench.frame("CCVS1", Speed=0, BrakeSwitch=1)
    frames["bus"] = 1
    bench.tick(frames)
    assert bench.status.mode == Mode.ACTIVE
    assert bench.status.speed_mps == pytest.approx(25, abs=0.2)


def test_the_guard_trips_on_a_command_beyond_its_permit():
    bench = Bench(vehicles=[{"speed_mps": 10, "gap_m": 120}])
    bench.controller.params[0].comfort.braking_jerk_mps3 = -1e5  # makes the command leap upwards
    bench.controller.params[0].comfort.brake_deadband_mps2 = -1e9  # and sends it to the brakes
    bench.state.request.braking = False
    sent = bench.run(0.1)
    assert all(s["Acceleration"] <= 2.001 for s in only("XBR", sent))
    assert (bench.status.mode, bench.status.reason) == (Mode.FAULT, Event.GUARD_TRIPPED)


def test_mode_and_reason_names_match_the_dbc_file():
    tick = own_dbc("status").get_message_by_name("Tick")
    for signal, names in (("Mode", Mode), ("Reason", Event)):
        choices = {
            code: str(name) for code, name in tick.get_signal_by_name(signal).choices.items()
        }
        assert choices == {member.value: member.name.lower() for member in names}


def test_a_clock_that_stalls_or_jumps_gives_valid_frames():
    bench, status = Bench(), new(Status)
    for now_ns in (bench.rig.time_ns, bench.rig.time_ns - 10**9, bench.rig.time_ns + 10**13):
        out = bench.controller.step(bench.rig.emit()[:0], now_ns)
        assert 4 <= len(out) <= MAX_FRAMES_OUT
        for frame in out:
            read_status(status, frame)
        assert math.isfinite(status.command_mps2)
    assert (status.mode, status.reason) == (Mode.FAULT, Event.LOOP_STALLED)


ALLOCATION_COUNT = """
import tracemalloc
from numba.core.runtime import rtsys
from controller.instance import Controller
from controller.core import step
from dbc.frames import new_frames
from hil.rig.runners.lockstep import run_rig
from hil.traffic.synthetic.synth import stop_and_go
import numba
import numpy as np

blocks = []
run_rig(stop_and_go(0, 20), on_frames=lambda frames: blocks.append(frames.copy()))
frames = np.concatenate(blocks, dtype=blocks[0].dtype)
ticks = np.split(frames, np.flatnonzero(np.diff(frames["time_ns"])) + 1)
ticks = [(tick[:-7], int(tick["time_ns"][0])) for tick in ticks]
controller, out = Controller(), new_frames(15)
allocate = numba.njit(lambda: np.zeros(3).sum())
allocate(), step(controller.state, controller.params, *ticks[0], out)

def count(work):
    before = rtsys.get_allocation_stats()
    tracemalloc.start()
    for tick, now_ns in ticks:
        work(tick, now_ns)
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    after = rtsys.get_allocation_stats()
    print(after.alloc - before.alloc + after.mi_alloc - before.mi_alloc, kept)

count(lambda tick, now_ns: step(controller.state, controller.params, tick, now_ns, out))
count(lambda tick, now_ns: allocate())
"""


def test_step_allocates_nothing():
    """By Numba's own counter, which a function that does allocate moves."""
    environment = os.environ | {"NUMBA_NRT_STATS": "1"}
    output = subprocess.check_output([sys.executable, "-c", ALLOCATION_COUNT], env=environment)
    by_step, python_bytes, by_control, _ = map(int, output.split())
    assert by_step == 0
    assert python_bytes < 1000
    assert by_control > 2000


def without(bench, name):
    """From now on the controller does not hear this message from the rig."""
    emit, can_id = bench.rig.emit, own_dbc("j1939").get_message_by_name(name).frame_id

    def filtered():
        frames = emit()
        return frames[frames["can_id"] != can_id]

    bench.rig.emit = filtered


def radar_objects(bench, change):
    """From now on `change` gives the objects that the controller hears for each of the rig's."""
    emit, layout = bench.rig.emit, own_dbc("radar").get_message_by_name("RadarObject")

    def changed():
        frames, heard = emit(), []
        for fields in frames.tolist():
            if fields[2] != layout.frame_id:
                heard.append(fields)
                continue
            for signals in change(layout.decode(data_of(fields[1]))):
                heard.append((fields[0], payload_of(layout.encode(signals)), *fields[2:]))
        return np.array(heard, frames.dtype)

    bench.rig.emit = changed


def stops(at_s, rate_mps2):
    return [{"moves": [{"at_s": at_s, "to_speed_mps": 0, "rate_mps2": rate_mps2}]}]


def test_the_hold_does_not_take_the_next_car_for_a_lead_that_it_lost():
    drives_on = [{"at_s": 5, "to_speed_mps": 5}]
    cars = [{"gap_m": 5}, {"gap_m": 14, "lateral_m": 1.3, "moves": drives_on}]
    bench = Bench(start={"speed_mps": 0}, vehicles=cars)
    radar_objects(bench, lambda seen: [seen] if seen["Track"] else [])
    bench.run(10)
    assert bench.status.gap_m > 20
    assert (bench.status.mode, bench.status.speed_mps) == (Mode.HOLD, 0)


def test_a_second_reflection_does_not_lengthen_the_gap():
    bench = Bench()
    radar_objects(bench, lambda seen: [seen, seen | {"Track": 9, "Range": seen["Range"] + 2.4}])
    bench.run(2)
    assert bench.status.gap_m == pytest.approx(bench.rig.worlds[0].gap_m, abs=0.9)


def test_losing_the_accelerator_signal_does_not_drop_the_brakes():
    bench = Bench(vehicles=stops(1.5, 4))
    without(bench, "EEC2")
    bench.run(15)
    assert (bench.status.mode, bench.status.reason) == (Mode.FAULT, Event.DRIVER_INPUTS_STALE)
    assert bench.rig.result().summary.min_gap_m > 1
    assert bench.status.speed_mps == 0


@pytest.mark.parametrize(("can_id", "payload"), [(0x0CFF2055, None), (None, 0x0123456789ABCDEF)])
def test_a_stray_frame_is_no_shutdown(can_id, payload):
    bench, frames = Bench(), shutdown_frames(0)
    frames[0].can_id, frames[0].payload = can_id or frames[0].can_id, payload or frames[0].payload
    bench.tick(frames)
    assert bench.status.mode == Mode.ACTIVE
    bench.tick(shutdown_frames(0))
    assert bench.status.take_over


def test_reverse_gear_cancels():
    bench = Bench(start={"speed_mps": 1}, vehicles=[])
    bench.tick(bench.frame("ETC2", CurrentGear=124, GearRatio=12_000))
    assert (bench.status.mode, bench.status.reason) == (Mode.STANDBY, Event.REVERSE)


@pytest.mark.parametrize(("lead_mps", "mode"), [(22, Mode.ACTIVE), (30, Mode.FAULT)])
def test_neutral_is_a_fault_only_while_torque_is_wanted(lead_mps, mode):
    lead = {"moves": [{"at_s": 0, "to_speed_mps": lead_mps, "rate_mps2": 0.5}]}
    bench = Bench({"law.links": []}, vehicles=[lead])
    without(bench, "ETC2")
    for _ in range(50):
        bench.tick(bench.frame("ETC2", CurrentGear=125, GearRatio=0))
        bench.run(0.09)
    assert bench.status.mode == mode


def test_one_sample_from_a_spinning_wheel_is_ignored():
    bench = Bench()
    bench.tick(bench.frame("CCVS1", Speed=round(28 * 3.6 * 256)))
    assert {signals["ControlMode"] for signals in only("XBR", bench.run(1))} == {0}


def test_a_slow_source_that_says_pressed_is_not_overruled():
    bench = Bench(driver={"actions": [{"kind": "resume", "at_s": 1.2}]})
    bench.tick(bench.frame("CCVS1", 0x18FEF131, BrakeSwitch=1))
    bench.run(0.95)
    assert (bench.status.mode, bench.status.reason) == (Mode.STANDBY, Event.BRAKE)


def test_at_rest_no_braking_lingers_in_the_estimates():
    bench = Bench(
        start={"speed_mps": 5}, driver={"actions": [{"kind": "brake", "braking_mps2": 4}]}
    )
    bench.run(3)
    assert (bench.status.speed_mps, bench.state.powertrain.own.accel_mps2) == (0, 0)
