"""Adaptation: the tuner's frames, how `step` takes them, and what they are worth."""

import dataclasses
import os
import signal
import time

import numpy as np
import pytest

from controller.config import gain_settings, load_config, with_settings
from controller.control.adaptation import IN_FORCE, NEW_GAINS
from controller.engagement.state_machine import Mode
from controller.gateway.processes.tuner import TunerProcess
from controller.tuning import optimise, welch
from dbc.errors import InputError
from dbc.frames import V2X_BUS, data_of, new_frames, payload_of
from dbc.tables import own_dbc
from dbc.wire.packed import frames_of
from hil.rig.plan import plan_of
from hil.rig.runners.lockstep import run_rig
from hil.traffic import Traffic, Vehicle
from hil.traffic.synthetic.synth import synthesize
from tests.controller.bench import Bench

ON = {"adaptation.enabled": True}
LAYOUTS = own_dbc("adaptation")


def new_gains(beta_1, beta, sigma_s, index=0, tag=1):
    signals = {"Index": index, "Tag": tag, "Beta1": beta_1, "Beta": beta, "Sigma": sigma_s}
    frames = new_frames(1)
    frames[:] = [
        (
            0,
            payload_of(LAYOUTS.encode_message("NewGains", signals)),
            NEW_GAINS.can_id,
            V2X_BUS,
            1,
            8,
        )
    ]
    return frames


def gains_of(bench):
    law = bench.state.gains.law
    return law.beta_1_per_s, law.links[0].beta_per_s, law.links[0].sigma_s


def tuned(traffic, number, start_s, end_s):
    time_s = np.arange(start_s, end_s, 0.1)
    speeds = [traffic.vehicles[n].speed_at(time_s) for n in (1, number)]
    law = optimise(welch(np.array(speeds), 0.1), load_config().law, 0.6)
    return gain_settings(law.beta_1_per_s, law.links[0].beta_per_s, law.links[0].sigma_s)


def energy(plan, settings, from_s=0):
    signals = run_rig(plan, load_config(None, settings)).signals
    return signals["energy_kj_per_kg"][-1] - signals["energy_kj_per_kg"][round(100 * from_s)]


def frames_of_drive(traffic, bus="memory", **settings):
    blocks = []
    config = load_config(None, ON | gain_settings(1.0, 0.05, 0) | settings)
    run_rig(traffic, config, bus=bus, on_frames=lambda frames: blocks.append(frames.copy()))
    return np.concatenate(blocks, dtype=blocks[0].dtype), config


def test_new_gains_blend_in_with_no_step():
    bench = Bench(ON, far_vehicles=[{"speed_mps": 24}])
    bench.tick(new_gains(0.1, 1.2, 6))
    terms = []
    for _ in range(500):
        bench.tick()
        terms.append(bench.status.links_term_mps2)
    assert gains_of(bench) == pytest.approx((0.2, 1.05, 5), abs=0.01)
    assert np.abs(np.diff(terms)).max() < 0.1
    bench.run(5.1)
    assert gains_of(bench) == pytest.approx((0.1, 1.2, 6))


@pytest.mark.parametrize(
    ("settings", "gains"),
    [
        ({}, (0.1, 1.2, 6)),  # not enabled
        (ON, (0.3, 1.18, 6)),  # the limit with the margin is 1.474
        (ON, (0.3, 0, 6)),
        (ON, (0.1, 1.2, 6, 1)),  # no such link
    ],
)
def test_step_refuses_gains(settings, gains):
    bench = Bench(settings, far_vehicles=[{}])
    bench.tick(new_gains(*gains))
    bench.run(1)
    assert gains_of(bench) == (0.3, 0.9, 4)
    assert bench.status.mode == Mode.ACTIVE


def test_the_frames_of_two_sets_never_mix():
    links = [{"beta_per_s": 0.4}, {"beta_per_s": 0.4}]
    bench = Bench(ON | {"law.links": links, "adaptation.blend_s": 1})
    bench.tick(new_gains(0.1, 0.2, 1, index=0, tag=1), new_gains(0.2, 0.3, 2, index=1, tag=2))
    bench.run(1.1)
    assert gains_of(bench) == (0.3, 0.4, 0)
    bench.tick(new_gains(0.2, 0.5, 3, index=0, tag=2))
    bench.run(1.1)
    assert gains_of(bench) == pytest.approx((0.2, 0.5, 3))


def test_it_follows_a_change_from_3_to_8_cars_ahead():
    traffic, change_s = synthesize(2000, 1), 1000
    plan = plan_of(traffic, load_config(None, {"rig.connected": [3, 8]}))
    lead, third, eighth = plan.paths
    plan = dataclasses.replace(
        plan, paths=(lead, third, dataclasses.replace(eighth, sends_from_s=change_s))
    )
    for_third = tuned(traffic, 3, 0, change_s)
    hindsight = energy(plan, tuned(traffic, 8, change_s, 2000), change_s)
    assert energy(plan, for_third | ON, change_s) <= 1.03 * hindsight
    assert energy(plan, for_third, change_s) > 1.03 * hindsight


def test_it_costs_little_on_steady_traffic():
    traffic = synthesize(1500, 2)
    fixed = tuned(traffic, 8, 0, 1500)
    assert energy(traffic, fixed | ON) <= 1.01 * energy(traffic, fixed)


def test_with_too_little_evidence_the_gains_stay():
    steady = Vehicle(np.array([0.0, 400.0]), np.array([20.0, 20.0]))
    for traffic in (Traffic("calm", {1: steady, 5: steady}), synthesize(110, 1)):
        assert NEW_GAINS.can_id not in frames_of_drive(traffic)[0]["can_id"]


def test_the_gateways_tuner_answers_and_its_death_goes_unnoticed():
    frames, config = frames_of_drive(synthesize(200, 1))
    in_force = frames[frames["can_id"] == IN_FORCE.can_id]["payload"]
    assert LAYOUTS.decode_message("GainsInForce", data_of(in_force[-1]))["Beta"] > 0.5
    wanted = frames[frames["can_id"] & ~0x100 == IN_FORCE.can_id & ~0x100]
    tuner, answer, give_up_s = TunerProcess(with_settings(config, ON)), [], time.monotonic() + 120
    try:
        for block in np.array_split(wanted, 20):
            tuner.tell(block.tobytes())
        while not answer and time.monotonic() < give_up_s:
            time.sleep(0.05)
            answer = tuner.receive()
        assert list(frames_of(answer)["can_id"]) == [NEW_GAINS.can_id]
        os.kill(tuner.pid, signal.SIGKILL)
        while tuner.alive and time.monotonic() < give_up_s:
            tuner.tell(wanted[:9].tobytes())
            tuner.receive()
        assert not tuner.alive
        tuner.tell(wanted[:9].tobytes())
        assert tuner.receive() == b""
    finally:
        tuner.close()


@pytest.mark.parametrize("settings", [{"profile": "eco"}, gain_settings(0.5)])
def test_it_is_refused_with_a_law_that_it_cannot_tune(settings):
    with pytest.raises(InputError, match="adaptation"):
        load_config(None, ON | settings)
