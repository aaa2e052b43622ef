import math
from dataclasses import replace

import numpy as np
import pytest

from controller.config import Config, gain_settings, load_config, with_settings
from dbc.errors import InputError
from hil.sim.simulation import simulate
from hil.traffic import Traffic, Vehicle, read_traffic
from hil.traffic.stretches import stretch
from hil.traffic.synthetic.synth import stop_and_go, synthesize
from hil.tuning.spectral import tune


def connecting(*numbers):
    return load_config(settings={"rig.connected": list(numbers)})


@pytest.mark.parametrize(
    ("method", "betas", "sigma_s"),
    [("periodogram", (0.32, 0.96), 4.13), ("welch", (0.32, 0.87), 4.02)],
)
def test_real_gains_are_the_known_ones_and_save_a_fifth_on_another_run(
    data, method, betas, sigma_s
):
    first, second = (read_traffic(data / "platoons" / f"8vehicles_{run}.mat") for run in (1, 2))
    tuning = tune([first], Config(paper=True), method=method, check_on=[second])
    law = tuning.config.law
    assert (law.beta_1_per_s, law.links[0].beta_per_s) == pytest.approx(betas, abs=0.02)
    assert law.links[0].sigma_s == pytest.approx(sigma_s, abs=0.1)
    assert law.fallback_beta_per_s == pytest.approx(0.495, abs=0.02)
    assert tuning.simulated_saving_percent >= 20
    assert not tuning.config.paper


def test_a_trial_uses_gains_that_never_saw_its_traffic():
    traffics = [stop_and_go(seed, 200) for seed in range(3)]
    trial = tune(traffics).trials[1]
    without = tune([traffics[0], traffics[2]]).config
    assert trial.name == traffics[1].name
    assert trial.tuned == simulate(traffics[1], without).summary


def test_one_recording_is_tried_on_its_halves():
    tuning = tune([synthesize(600, 0)])
    assert [trial.tuned.duration_s for trial in tuning.trials] == pytest.approx([300, 300])
    assert tuning.predicted_saving_percent > tuning.simulated_saving_percent > 10
    assert tuning.delay_margin_s > 0.2 and not tuning.warnings


def test_acc_drives_no_longer_than_the_sender_was_recorded():
    whole = stop_and_go(1)
    late = stretch(whole, [8], 150, 400).vehicles[8]
    traffic = replace(whole, vehicles={**whole.vehicles, 8: late})
    (trial,) = tune([stop_and_go(0)], check_on=[traffic]).trials
    assert trial.acc.duration_s == trial.tuned.duration_s == 250


def test_each_link_keeps_its_own_vehicle_when_one_is_useless():
    traffic = stop_and_go(0)
    lead = traffic.vehicles[1]
    jittery = 20 + 9 * np.sin(2.2 * lead.time_s) - 0.5 * (traffic.vehicles[8].speed_mps - 20)
    vehicles = {**traffic.vehicles, 9: Vehicle(lead.time_s, jittery + 3 * (lead.speed_mps - 18))}
    tuning = tune([replace(traffic, vehicles=vehicles)], connecting(1, 4, 8, 9))
    assert tuning.connected == (4, 8, 9) and tuning.config.rig.connected == (4, 8)
    assert tuning.config.law.links == tuning.law.links[:2]
    assert "vehicle 9 saves nothing" in tuning.warnings[0]


@pytest.mark.parametrize(("vehicles", "config"), [(1, Config()), (8, connecting())])
def test_with_nobody_connected_acc_is_tuned(vehicles, config):
    tuning = tune([stop_and_go(0, vehicles=vehicles)], config)
    law = tuning.config.law
    assert law.links == () and law.beta_1_per_s == law.fallback_beta_per_s
    assert "only ACC" in tuning.warnings[0]


def test_platoons_of_different_length_connect_the_farthest_in_all():
    assert tune([stop_and_go(0, 200, 8), stop_and_go(1, 200, 5)]).connected == (5,)


def test_the_oracle_notices_traffic_that_is_not_its_own():
    own = tune([synthesize(500, 0)], method="oracle", delay_margin_s=0)
    assert own.law.links[0].sigma_s == pytest.approx(5.505, abs=0.02) and not own.warnings
    assert "does not look like" in tune([stop_and_go(0)], method="oracle").warnings[-1]


def test_short_data_is_tuned_with_warnings_and_no_trial():
    tuning = tune([stop_and_go(0, 100), stop_and_go(1, 20)])
    assert math.isnan(tuning.simulated_saving_percent)
    for warning, words in zip(tuning.warnings, ("left out", "trust", "hold"), strict=True):
        assert "too short" in warning and words in warning


STEADY = Vehicle(np.array([0.0, 500.0]), np.array([20.0, 20.0]))


@pytest.mark.parametrize(
    ("traffics", "keywords", "message"),
    [
        ([stop_and_go(0, 30)], {}, "too short"),
        ([Traffic("steady", {1: STEADY, 2: STEADY})], {}, "steady: .*too calm"),
        ([stop_and_go(0)], {"method": "guess"}, "no method"),
        ([stop_and_go(0)], {"check_on": [stop_and_go(0)]}, "same traffic"),
        ([stop_and_go(0)], {"config": connecting(9)}, "no vehicle 9"),
        ([stop_and_go(0, vehicles=10)], {"config": connecting(*range(2, 11))}, "at most 8"),
    ],
)
def test_what_cannot_be_tuned_is_refused(traffics, keywords, message):
    with pytest.raises(InputError, match=message):
        tune(traffics, **keywords)


@pytest.mark.parametrize("profile", ["standard", "eco"])
def test_the_gains_that_were_found_are_those_that_drive(profile):
    held_out = stop_and_go(1, 100)
    config = load_config(None, {"profile": profile})
    tuning = tune([stop_and_go(0, 200)], config, check_on=[held_out])
    law, (link,) = tuning.law, tuning.law.links
    gains = gain_settings(law.beta_1_per_s, link.beta_per_s, link.sigma_s)
    by_hand = with_settings(config, gains | {"law.fallback_beta_per_s": law.fallback_beta_per_s})
    assert tuning.config.law == by_hand.law
    assert tuning.trials[0].tuned == simulate(held_out, by_hand).summary


def test_the_planner_is_not_tuned_by_spectra():
    tuning = tune([stop_and_go(0, 70)], load_config(None, {"profile": "predictive"}))
    assert "--method simulation" in tuning.warnings[-1]
