"""`ccc hil`, `simulate` and `scenarios`, as a user runs them."""

import csv
import json
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from controller.config import Config, load_config
from hil.traffic import write_traffic
from hil.traffic.synthetic.synth import stop_and_go
from tests.browser import open_report
from tools.commands.scenarios import choose_runs

KEYS = {
    "energy_kj_per_kg",
    "min_gap_m",
    "mean_gap_m",
    "max_gap_m",
    "min_accel_mps2",
    "distance_m",
    "duration_s",
    "collision",
}
HOSTILE = "<img src=x onerror=console.error(1)>"
STOP = "time_s,vehicle,speed_mps\n" + "".join(
    f"{t / 2},1,{max(25 - t, 0)}\n{t / 2},2,25\n" for t in range(60)
)


@pytest.fixture
def waves(tmp_path):
    write_traffic(stop_and_go(0, 30), tmp_path / f"{HOSTILE}.csv")
    return f"{HOSTILE}.csv"


def test_hil_writes_everything_and_keeps_a_name_as_text(ccc, waves, tmp_path):
    summary = json.loads(ccc("hil", waves, "--gains", "0.4,0.8,2", "--out", "out", "--json").stdout)
    out = tmp_path / "out"
    assert summary.keys() >= KEYS
    assert json.loads((out / "summary.json").read_text()) == summary
    assert load_config(out / "drive.toml").law.links[0].sigma_s == 2
    with (out / "signals.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert float(rows[-1]["energy_kj_per_kg"]) == pytest.approx(
        summary["energy_kj_per_kg"], rel=0.01
    )
    assert b" truck 0C00002A#" in (out / "drive.log").read_bytes()
    with open_report(out / "report.html") as page:
        assert HOSTILE in page.locator("h1").inner_text()


@pytest.mark.parametrize("command", [("simulate",), ("hil", "--bus", "memory")])
def test_a_collision_is_status_1(ccc, tmp_path, command):
    (tmp_path / "stop.csv").write_text(STOP)
    assert json.loads(ccc(*command, "stop.csv", "--paper", "--json", status=1).stdout)["collision"]
    assert json.loads(ccc(*command, "stop.csv", "--json").stdout)["min_gap_m"] > 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("hil", "missing.csv"), "missing.csv: cannot be read"),
        (("simulate", "bad.csv"), "bad.csv"),
        (("simulate", "stop.csv", "--set", "law.alfa_per_s=1"), "Did you mean law.alpha_per_s"),
        (("hil", "stop.csv", "--gains", "1.5,1.5,0"), "between -0.251 and 2.155"),
        (("hil", "stop.csv", "--connected", "5"), "no vehicle 5"),
        (("hil", "stop.csv", "--bus", "slcan"), "--realtime"),
        (
            ("hil", "stop.csv", "--bus", "socketcan", "--channels", "vcan98,vcan99"),
            "sudo ip link add dev vcan98 type vcan",
        ),
        (("simulate", "signals.csv", "--out", "."), "this is an input"),
        (("scenarios", "stop-and-goo"), "Did you mean stop-and-go"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(ccc, tmp_path, arguments, message):
    (tmp_path / "bad.csv").write_text("time_s,vehicle,speed_mps\n0,1,fast\n")
    for name in ("stop.csv", "signals.csv"):
        (tmp_path / name).write_text(STOP)
    result = ccc(*arguments, status=2)
    assert result.stdout == ""
    assert result.stderr.count("error:") == 1
    assert message in result.stderr


def test_scenarios_report_a_failure_in_every_form(ccc, tmp_path):
    (tmp_path / "mine.toml").write_text(
        f'name = "{HOSTILE}"\n[[vehicles]]\n[expect]\nmin_gap_m = 99'
    )
    result = ccc("scenarios", "mine.toml", "move-off", "--json", "--out", "out", status=1)
    summary = json.loads(result.stdout)
    assert (summary["passed"], summary["failed"]) == (2, 2)
    cases = ElementTree.parse(tmp_path / "out/junit.xml").findall(".//testcase")
    assert [case.get("name") for case in cases if case.find("failure") is not None] == [HOSTILE] * 2
    with open_report(tmp_path / "out/report.html") as page:
        assert HOSTILE in page.locator("table").first.inner_text()


def test_a_failing_random_case_is_saved_and_fails_again_alone(ccc, tmp_path):
    ccc("scenarios", "--random", "10", "--paper", "--out", "out", status=1)
    saved = sorted((tmp_path / "out").glob("random-*.toml"))
    assert "collision" in ccc("scenarios", saved[0], status=1).stdout
    with open_report(tmp_path / "out/report.html") as page:
        assert "failed" in page.locator(".verdict").inner_text()


def test_help_imports_no_numba():
    command = [sys.executable, "-X", "importtime", "-m", "tools", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "typer" in result.stderr
    assert "numba" not in result.stderr
    assert "numpy" not in result.stderr


@pytest.mark.parametrize("group", [(), ("traffic",), ("bsm",)])
def test_help_cuts_no_summary_short(ccc, group):
    _, summaries = ccc(*group, "--help").stdout.split("Commands:\n")
    assert "..." not in summaries


def test_a_terminal_that_knows_only_ascii(ccc, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    assert "1 passed" in ccc("scenarios", "driver-cancels", "--plant", "hard").stdout


def test_compare_sweeps_the_sender_and_the_set_speed(ccc):
    ccc("traffic", "synth", "waves.csv", "--preset", "stop-and-go", "--duration", 100)
    sweep = ("compare", "waves.csv", "--senders", "3,8", "--set-speeds", "25,29")
    runs = json.loads(ccc(*sweep, "--json").stdout)["traffic"][0]["sweep"]
    assert [run["sender"] for run in runs] == [None, 3, 8] * 6
    assert runs[2]["energy_j_per_kg_m"] < runs[0]["energy_j_per_kg_m"]
    assert "sender 8" in ccc(*sweep).stdout
    assert "expected numbers" in ccc(*sweep[:-1], "fast", status=2).stderr


HILL = "distance_m,elevation_m\n0,100\n500,100\n1500,120\n2000,120\n"


@pytest.mark.parametrize("command", [["simulate"], ["hil", "--bus", "memory"]])
def test_a_route_is_driven_to_its_end_with_no_traffic(ccc, tmp_path, command):
    (tmp_path / "hill.csv").write_text(HILL)
    done = ccc(*command, "--route", "hill.csv", "--json", "--out", "out")
    summary = json.loads(done.stdout)
    assert (round(summary["distance_m"]), summary["min_gap_m"]) == (2000, None)
    assert summary["fuel_l_per_100km"] == pytest.approx(50 * summary["fuel_l"], rel=1e-3)
    assert "were smoothed" in done.stderr
    with open_report(tmp_path / "out/report.html") as page:
        assert "elevation (m)" in page.inner_text("body")


def test_a_truck_that_never_gets_to_the_end_fails(ccc, tmp_path):
    (tmp_path / "wall.csv").write_text("distance_m,elevation_m\n0,0\n100,0\n3100,420\n")
    weak = ("--set", "truck.max_accel_mps2=0.5", "--set", "law.max_speed_mps=10")
    assert "got no farther" in ccc("simulate", "--route", "wall.csv", *weak, status=1).stderr


def test_compare_takes_a_route_with_traffic_and_without(ccc, tmp_path):
    (tmp_path / "hill.csv").write_text(HILL)
    ccc("traffic", "synth", "long.csv", "--duration", 120)
    behind, alone = (
        ccc("compare", *t, "--route", "hill.csv", "--json") for t in (["long.csv"], [])
    )
    assert "the rest of the drive was level" in behind.stderr
    for done in (behind, alone):
        assert json.loads(done.stdout)["traffic"][0]["laws"]["eco"]["battery_kwh_per_100km"] > 100


def test_a_descent_that_is_too_much_for_the_brakes_is_named_and_saves_nothing(ccc, tmp_path):
    (tmp_path / "pass.csv").write_text("distance_m,elevation_m\n0,600\n300,600\n9000,100\n")
    done = ccc("compare", "--route", "pass.csv", "--json", status=1)
    assert "a truck with a retarder" in done.stderr
    assert json.loads(done.stdout)["traffic"][0]["laws"]["eco"]["fuel_saving_percent"] is None


def test_scenarios_tell_what_was_assumed_about_their_traffic(tmp_path, capsys):
    (tmp_path / "cars.csv").write_text("time,speed_mps\n0,20\n1,20\n2,20\n")
    (tmp_path / "mine.toml").write_text('traffic = "cars.csv"')
    choose_runs([str(tmp_path / "mine.toml")], Config(), None)
    assert capsys.readouterr().err.count("cars.csv: The header gives no unit of time") == 1
