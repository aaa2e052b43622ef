"""`ccc demo`, as a user runs it."""

import json

import numpy as np
import pytest

from controller.config import Config, load_config
from dbc.errors import InputError
from hil.traffic import write_traffic
from hil.traffic.synthetic.synth import stop_and_go
from tests.browser import open_report
from tools.commands.demo import at_a_trucks_speed, contenders

SET_SPEED = "law.max_speed_mps"
HOSTILE = "<img src=x onerror=console.error(1)>.csv"
DRAWN = "document.getElementById('chart-1')._fullData.map(trace => [trace.name, [...trace.y]])"


def test_it_needs_nothing_and_shows_the_truck_gliding_on_fewer_litres(ccc, tmp_path):
    output = ccc("demo", "--bus", "memory").stdout
    summary = json.loads((tmp_path / "ccc-demo/summary.json").read_text())
    acc, paper, best = (summary[key] for key in ("acc", "ccc_delay", "predictive"))
    litres = [drive["fuel_l_per_100km"] for drive in (acc, paper, best)]
    assert litres[0] > litres[1] > litres[2]
    assert best["distance_m"] > 0.98 * acc["distance_m"]  # it does not save by staying behind
    savings = [100 * (1 - each / litres[0]) for each in litres[1:]]
    assert [paper["fuel_saving_percent"], best["fuel_saving_percent"]] == pytest.approx(savings)
    verdict = "{:.0f} % less with the paper's law, and {:.0f} % less with predictive"

    with open_report(tmp_path / "ccc-demo/report.html") as page:
        for words in (verdict.format(*savings), "set to 90 km/h", "synthetic traffic"):
            assert words in output
            assert words in page.locator("body").inner_text()
        captions = page.locator("#chart-1 .annotation-text").all_text_contents()
        for caption, each in zip(captions, litres, strict=True):
            assert f"{each:.1f} L/100 km" in caption
        drawn = page.evaluate(DRAWN)
        trucks_kph = [speeds for name, speeds in drawn if name == "the truck"]
        assert max(max(speeds) for _, speeds in drawn) < 90
        swings_kph = [np.abs(np.diff(speeds)).sum() for speeds in trucks_kph]
        assert swings_kph[0] > swings_kph[1] > swings_kph[2]
        assert swings_kph[2] < swings_kph[0] / 2

        # One time axis: zooming one panel zooms them all.
        page.evaluate("Plotly.relayout('chart-2', {'xaxis5.range': [50, 60]})")
        first_panel_s = page.evaluate("document.getElementById('chart-2')._fullLayout.xaxis.range")
        assert first_panel_s == [50, 60]


def test_it_drives_a_users_traffic_as_hil_does(ccc, tmp_path):
    write_traffic(stop_and_go(0, 30), tmp_path / HOSTILE)
    demo = json.loads(ccc("demo", HOSTILE, "--json").stdout)
    hil = ("hil", HOSTILE, "--set", f"{SET_SPEED}=25", "--bus", "memory", "--json")
    for key, law in (("acc", "--gains=0.5,0,0"), ("predictive", "--profile=predictive")):
        assert json.loads(ccc(*hil, law).stdout).items() <= demo[key].items()
    assert demo["acc"]["saving_percent"] == 0
    assert demo["ccc"]["energy_kj_per_kg"] != demo["ccc_delay"]["energy_kj_per_kg"]
    page = (tmp_path / "ccc-demo/report.html").read_text()
    assert HOSTILE not in page
    assert "all waves" not in page


@pytest.mark.parametrize(
    ("in_file", "given", "expected_mps"),
    [(35, {}, 25), (22, {}, 22), (35, {SET_SPEED: 35}, 35), (22, {SET_SPEED: 29}, 29)],
)
def test_the_set_speed_is_a_trucks_unless_the_user_chose_one(in_file, given, expected_mps):
    config = load_config(None, {SET_SPEED: in_file} | given)
    assert at_a_trucks_speed(config, given).law.max_speed_mps == expected_mps


def test_every_contender_has_the_users_truck_and_set_speed():
    config = load_config(None, {"truck.mass_kg": 36_000, "plant.model": "hard", SET_SPEED: 22})
    configs = contenders(config)
    assert list(configs) == ["acc", "ccc", "ccc_delay", "predictive"]
    for each in configs.values():
        assert (each.truck, each.plant, each.law.max_speed_mps) == (config.truck, config.plant, 22)


def test_the_papers_law_has_the_papers_fixed_gains():
    law = contenders(Config())["ccc_delay"]
    assert not law.forecasts
    assert law.law.links[0].sigma_s > 0


def test_the_planner_is_not_set_against_itself():
    config = load_config(None, {"profile": "predictive", "law.predictive.over_mps": 0})
    configs = contenders(config)
    assert configs["predictive"] == config
    assert configs["acc"].profile == configs["ccc_delay"].profile == "standard"


def test_gains_that_hear_nobody_are_refused():
    with pytest.raises(InputError, match="BL above 0"):
        contenders(load_config(None, {"law.links": []}))
