import numpy as np
import pytest

from controller.config import load_config
from dbc.errors import InputError
from hil.scenarios import (
    Scenario,
    hunt_worst_case,
    load_scenario,
    random_scenario,
    run_scenario,
    save_scenario,
    shipped_scenarios,
)
from hil.scenarios.sweep import run_random
from hil.traffic import write_traffic
from hil.traffic.synthetic.synth import stop_and_go

PROFILES = ["standard", "eco", "predictive"]


@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize("plant", ["paper", "hard", "european", "american"])
@pytest.mark.parametrize("scenario", shipped_scenarios(), ids=lambda scenario: scenario.name)
def test_shipped_scenario(scenario, plant, profile):
    outcome = run_scenario(scenario, load_config(None, {"profile": profile}), plant=plant)
    assert outcome.passed, outcome.failures


@pytest.mark.parametrize("rate", [1, 2, 3, 6, 8])
def test_the_bare_law_hits_a_car_that_stops_while_the_far_one_cruises(rate):
    scenario = load_scenario(f"lead-stops-{rate}-far-cruises")
    assert run_scenario(scenario, load_config(None, {"paper": True})).summary.collision


@pytest.mark.parametrize("profile", PROFILES)
def test_random_cases_keep_a_metre(profile):
    outcomes = list(run_random(300, load_config(None, {"profile": profile})))
    assert [(o.name, o.failures) for o in outcomes if not o.passed] == []
    assert len(outcomes) == 300


def test_random_cases_catch_a_filter_that_forgets_the_delay():
    """The sweep is hard enough to fail."""
    careless = {"safety.reaction_s": 0, "safety.cushion_s": 0.02, "safety.own_braking_mps2": 6}
    outcomes = run_random(100, load_config(None, careless))
    assert sum(outcome.summary.min_gap_m < 1 for outcome in outcomes) >= 3


def test_brakes_that_are_worse_than_told_bring_a_take_over_in_time():
    outcomes = list(run_random(100, load_config(), worse=True))
    assert [(o.name, o.failures) for o in outcomes if not o.passed] == []
    assert sum(o.summary.min_gap_m < 1 for o in outcomes) >= 3


def test_the_hunt_closes_in_on_a_filter_that_forgets_the_delay():
    careless = {"safety.reaction_s": 0, "safety.cushion_s": 0.02}
    gaps_m = [o.summary.min_gap_m for _, o in hunt_worst_case(400, load_config(None, careless))]
    assert np.mean(gaps_m[-60:]) < np.mean(gaps_m[:60]) - 1
    assert min(gaps_m) < 1


@pytest.mark.slow
@pytest.mark.parametrize("profile", PROFILES)
def test_the_hunt_finds_no_gap_under_a_metre(ccc, tmp_path, profile):
    ccc("scenarios", "--hunt", 1000, "--profile", profile, "--out", "hunt")
    (worst,) = (tmp_path / "hunt").glob("hunt-*.toml")
    ccc("scenarios", worst, "--plant", load_scenario(worst).plant["model"])


@pytest.mark.vcan
@pytest.mark.parametrize("plant", ["european", "american"])
@pytest.mark.parametrize("name", ["xbr-limit-lead-brakes", "driver-cancels", "abs-on-ice"])
def test_on_real_vcan(name, plant):
    outcome = run_scenario(load_scenario(name), plant=plant, bus="socketcan")
    assert outcome.passed, outcome.failures


@pytest.mark.parametrize(
    ("limit", "scenario", "text"),
    [
        ("excess_braking_mps2", "bsm-false-stop", "beyond twice the need"),
        ("brake_applications_per_min", "stop-and-go", "times in a minute"),
        ("jerk_mps3", "lead-stops-3-far-cruises", "it jerked"),
    ],
)
def test_discomfort_fails_version_2_and_is_a_remark_in_version_1(limit, scenario, text):
    table = load_scenario(scenario).model_dump(exclude_none=True)
    table["expect"]["comfort"][limit] = 0
    (failure,) = run_scenario(Scenario.model_validate(table)).failures
    assert text in failure
    del table["version"]
    outcome = run_scenario(Scenario.model_validate(table))
    assert (outcome.passed, outcome.remarks) == (True, (failure,))


def test_speeding_up_toward_a_lost_lead_is_noticed():
    blind = {"duration_s": 9, "vehicles": [{}], "faults": [{"kind": "radar_dropout", "at_s": 2}]}
    blind["start"] = {"speed_mps": 12}
    (remark,) = run_scenario(Scenario.model_validate(blind)).remarks
    assert "toward a lead that it had lost" in remark


def test_a_saved_case_drives_the_same(tmp_path):
    case = random_scenario(3, 7)
    save_scenario(case, tmp_path / "case.toml")
    assert run_scenario(load_scenario(tmp_path / "case.toml")).summary == run_scenario(case).summary


@pytest.mark.parametrize(
    ("expect", "failure"),
    [
        ({"min_gap_m": 100}, "the gap fell to"),
        ({"take_over": True}, "take_over never came on"),
        ({"brake_warning": False}, "brake_warning came on"),
        ({"final_mode": "off"}, "not off"),
        ({"reasons": ["brake"]}, "not brake"),
        ({"max_brake_applications": 0}, "the brakes came on"),
        ({"checks": [{"signal": "speed_mps", "at_least": 20}]}, "under 20"),
        ({"checks": [{"signal": "speed_mps", "at_most": 20}]}, "over 20"),
        ({"checks": [{"signal": "speed_mps", "from_s": 99, "at_most": 20}]}, "has no value"),
    ],
)
def test_each_criterion_can_fail(expect, failure):
    stops = {"moves": [{"at_s": 1, "to_speed_mps": 0, "rate_mps2": 8}]}
    scenario = Scenario.model_validate({"duration_s": 10, "vehicles": [stops], "expect": expect})
    (message,) = run_scenario(scenario).failures
    assert failure in message


def test_traffic_is_found_beside_the_scenario(tmp_path):
    write_traffic(stop_and_go(0, 20), tmp_path / "waves.csv")
    (tmp_path / "mine.toml").write_text('traffic = "waves.csv"\n[[faults]]\nkind = "bsm_loss"\n')
    outcome = run_scenario(load_scenario(tmp_path / "mine.toml"))
    assert (outcome.name, outcome.passed) == ("mine", True)
    assert outcome.summary.duration_s == pytest.approx(20, abs=0.11)
    assert outcome.drive.signals["link_weight"][-1] == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[expect]\nmin_gap = 2", "Did you mean expect.min_gap_m"),
        ('[[faults]]\nkind = "bsm_los"', "the nearest is bsm_loss"),
        ('[[faults]]\nkind = "bsm_loss"\nby_s = 1', "bsm_loss takes share, not by_s"),
        ('[[faults]]\nkind = "brake"', "belongs in driver.actions"),
        ('[[expect.checks]]\nsignal = "gap_m"', "give at_least or at_most"),
        ("[plant]\nmas_kg = 20000", "Did you mean plant.mass_kg"),
        ("duration_s = nan", "finite"),
        ("[expect.comfort]\njerk_mps3 = 9", "give a reason"),
        ("# nothing", "holds no keys"),
        ('[[faults]]\nkind = "echo"\nat_s = 40', "would never happen"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, message):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        run_scenario(load_scenario(tmp_path / "mine.toml"))


def test_a_controller_that_never_engages_passes_nothing():
    scenario = Scenario.model_validate({"duration_s": 1, "config": {"sources": {"speed": 5}}})
    assert run_scenario(scenario).failures == ("control never began (speed_stale)",)


def test_a_scenario_with_its_own_profile_keeps_the_user_s_truck():
    own = {"truck.mass_kg": 40_000, "radar.preset": "j1939_acc1", "j1939.own_address": 0x80}
    scenario = Scenario.model_validate({"duration_s": 1, "config": {"profile": "eco"}})
    driven = run_scenario(scenario, load_config(None, own)).drive.config
    assert driven == load_config(None, own | {"profile": "eco"})


def test_random_cases_need_a_radar_that_sees_past_the_margin():
    with pytest.raises(InputError, match=r"radar\.range_m"):
        random_scenario(0, 0, load_config(None, {"radar.range_m": 20, "safety.margin_m": 16}))
