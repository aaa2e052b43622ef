"""The tables of docs/results.md measure what they say, and the page gives their commands."""

import json
import re
import sys

import numpy as np
import pytest

from hil.traffic import Traffic, Vehicle, read_traffic, write_traffic
from hil.traffic.synthetic.synth import stop_and_go
from tests.conftest import ROOT
from tools.results import comfort, estimators, savings
from tools.results.__main__ import SECTIONS, main
from tools.results.tables import driven, markdown, span

PAGE = ROOT / "docs/results.md"


def test_the_page_gives_the_command_of_every_table():
    assert set(re.findall(r"python -m tools\.results ([a-z]+)", PAGE.read_text())) == set(SECTIONS)


@pytest.mark.parametrize("section", ["route", "paper"])
def test_the_page_has_what_the_command_prints(section, data):
    assert markdown(SECTIONS[section]()) in PAGE.read_text()


def test_missing_recordings_are_explained(monkeypatch, capsys):
    monkeypatch.delenv("CCC_DATA", raising=False)
    monkeypatch.setattr(sys, "argv", ["results", "litres"])
    assert main() == 2
    assert "CCC_DATA" in capsys.readouterr().err


def test_a_span_has_its_ends_in_order_and_no_negative_zero():
    assert span([3.2, -1.4, 0.0], signed=True) == "−1 to +3"
    assert span([-0.04, 0.04], 1) == "0.0"


def test_a_collision_does_not_pass_for_a_saving():
    time_s = np.arange(0, 20, 0.1)
    wall = Traffic("a dead stop", {1: Vehicle(time_s, np.where(time_s < 5, 30.0, 0.0))})
    with pytest.raises(RuntimeError, match="collision"):
        driven(wall, {})


def test_the_litres_are_those_of_hil(ccc, tmp_path):
    write_traffic(stop_and_go(0, 60), tmp_path / "waves.csv")
    hil = ("hil", "waves.csv", "--set", "law.max_speed_mps=20", "--bus", "memory", "--json")
    acc, eco = (
        json.loads(ccc(*hil, law).stdout)["fuel_l_per_100km"]
        for law in ("--gains=0.5,0,0", "--profile=eco")
    )
    cells = savings.litres_cells(read_traffic(tmp_path / "waves.csv"), 20)
    assert (cells[0], cells[2]) == (f"{acc:.1f}", f"{eco:.1f} ({100 * (1 - eco / acc):.0f} %)")


def test_each_truck_of_a_column_follows_the_one_before():
    hardest_mps2 = comfort.hardest_seconds_mps2("standard", "paper", 2.0, 26, 12)
    assert len(set(hardest_mps2)) == 5
    assert 1 < hardest_mps2[-1] < hardest_mps2[0] < 2.2


def test_a_car_in_our_lane_counts_as_braking_and_one_far_aside_does_not():
    braking_mps2, lost_mps = comfort.passing(3000, 800, 400, aside_m=0)
    assert braking_mps2 > 1
    assert lost_mps > 20
    assert max(comfort.passing(3000, 800, 400, aside_m=20)) < 0.5


def test_the_mass_is_estimated_and_not_read_from_the_bus():
    unlearnt, learnt = (
        estimators.mass_error_percent(stop_and_go(0, seconds), "standard", 15_000, "hard")
        for seconds in (2, 300)
    )
    assert unlearnt > 50
    assert abs(learnt) < 5
