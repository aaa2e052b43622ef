"""The truck in the real SUMO, on a network that netconvert makes."""

import importlib.util
import json
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import find_peaks

from controller.config import gain_settings, load_config, with_settings
from hil.sumo.lane import LaneLine
from hil.sumo.trip import drive_in_sumo
from hil.sumo.world import Setting, enter, running
from tests.browser import open_report
from tests.conftest import require
from tools.commands.sumo import contenders

AT_90 = load_config(None, {"law.max_speed_mps": 25})
NODES = """<nodes><node id="a" x="0" y="0" z="0"/><node id="b" x="1000" y="300" z="20"/>
<node id="c" x="1400" y="700" z="20" type="traffic_light"/><node id="d" x="1400" y="1100" z="20"/>
</nodes>"""
EDGES = """<edges>
<edge id="ab" from="a" to="b" numLanes="2" speed="25" shape="0,0,0 500,60,10 1000,300,20"/>
<edge id="ba" from="b" to="a" numLanes="1" speed="25" shape="1000,300,20 500,60,10 0,0,0"/>
<edge id="bc" from="b" to="c" numLanes="1" speed="15"/><edge id="cd" from="c" to="d" speed="15"/>
</edges>"""
LIGHTS = """<tlLogics><tlLogic id="c" programID="0" type="static">
<phase duration="170" state="r"/><phase duration="900" state="G"/></tlLogic></tlLogics>"""
ROUTES = """<routes><route id="main" edges="ab bc cd"/>
<flow id="against" from="ba" to="ba" period="6" end="400" departSpeed="max"/>
<vehicle id="lorry" route="main" depart="20" departSpeed="20"/>
<flow id="car" route="main" begin="25" period="5" end="400" departSpeed="max"/></routes>"""
CONFIGURATION = """<configuration><net-file value="mine.net.xml"/>
<route-files value="mine.rou.xml"/>
<tripinfo-output value="trips.xml"/><end value="10"/><verbose value="true"/></configuration>"""


@pytest.fixture(autouse=True)
def libsumo():
    require(importlib.util.find_spec("libsumo"), "needs libsumo: pip install '.[sumo]'")


def network(folder, nodes, edges, routes, lights="<tlLogics/>"):
    require(shutil.which("netconvert"), "needs SUMO's netconvert")
    files = {"n": nodes, "e": edges, "i": lights, "mine.rou.xml": routes, "trips.xml": "mine"}
    for name, text in (files | {"mine.sumocfg": CONFIGURATION}).items():
        (folder / name).write_text(text)
    command = "netconvert -X never -n n -e e -i i -o mine.net.xml"
    subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    return Setting(folder / "mine.sumocfg")


def roads(folder, places, edges, routes):
    """Each edge is named by its two nodes."""
    nodes = "".join(f'<node id="{n}" x="{x}" y="{y}"/>' for n, (x, y) in places.items())
    ways = "".join(
        f'<edge id="{e}" from="{e[0]}" to="{e[1]}" {more}/>' for e, more in edges.items()
    )
    return network(
        folder, f"<nodes>{nodes}</nodes>", f"<edges>{ways}</edges>", f"<routes>{routes}</routes>"
    )


@pytest.fixture(scope="module")
def mine(tmp_path_factory):
    return network(tmp_path_factory.mktemp("network"), NODES, EDGES, ROUTES, LIGHTS)


@pytest.mark.parametrize("length_m", [260, 800])
def test_on_a_ring_the_lead_stays_on_our_own_lap(tmp_path, length_m):
    def arc(start):
        points = length_m / (2 * np.pi) * np.exp(1j * np.linspace(start, start + np.pi, 30))
        return 'speed="12" shape="' + " ".join(f"{p.real:.2f},{p.imag:.2f}" for p in points) + '"'

    places = {"a": (length_m / (2 * np.pi), 0), "b": (-length_m / (2 * np.pi), 0)}
    routes = f"""<vType id="slow" maxSpeed="10" sigma="0"/>
    <route id="laps" edges="{"ab ba " * (3000 // length_m)}"/>
    <flow id="car" type="slow" route="laps" period="3" number="3" departSpeed="max"/>
    <vehicle id="lorry" route="laps" depart="10" departSpeed="10"/>"""
    ring = roads(tmp_path, places, {"ab": arc(0), "ba": arc(np.pi)}, routes)
    trip = drive_in_sumo(AT_90, 1.0, replace(ring, vehicle="lorry"))
    assert (trip.arrived, trip.collision, trip.cut_ins) == (True, False, 0)
    assert np.ptp(trip.drive.signals["gap_m"][6000:-2000]) < 8


@pytest.mark.parametrize("period_s", [4, 7, 11])
def test_those_who_come_back_from_a_u_turn_are_not_hit(tmp_path, period_s):
    routes = f"""<route id="back" edges="ab ba"/>
    <flow id="car" route="back" period="{period_s}" end="300" departSpeed="max"/>"""
    edges = dict.fromkeys(("ab", "ba"), 'speed="14"')
    setting = roads(tmp_path, {"a": (0, 0), "b": (500, 0)}, edges, routes)
    trip = drive_in_sumo(AT_90, 0.0, replace(setting, vehicle="car.5"))
    assert (trip.arrived, trip.collision) == (True, False)


@pytest.fixture
def parkway(tmp_path):
    """The short way from b to c, which most take, is for cars only."""
    places = {"a": (0, 0), "b": (200, 0), "c": (400, 0), "d": (600, 0), "e": (300, 200)}
    edges = dict.fromkeys(("ab", "be", "ec", "cd"), "") | {"bc": 'allow="passenger"'}
    routes = """<flow id="car" from="ab" to="cd" period="4" end="60"/>
    <flow id="van" from="ab" to="ec" period="30" end="60"/>
    <trip id="bus" from="ab" to="cd" depart="200"><stop lane="bc_0" duration="20"/></trip>"""
    return roads(tmp_path, places, edges, routes)


@pytest.mark.parametrize(("along", "edges"), [("ab,cd", "ab be ec cd"), (None, "ab be ec")])
def test_an_added_truck_takes_only_roads_that_trucks_may(parkway, along, edges):
    setting = replace(parkway, along=along, depart_s=100)
    with running(setting, 0) as sumo:
        assert sumo.vehicle.getRoute(enter(sumo, setting, AT_90)) == tuple(edges.split())


def test_scheduled_stops_are_passed_and_an_empty_road_is_named(ccc, parkway):
    options = ("--vehicle=bus", "--seeds=1", "--penetration=0", "--profile=eco", "--json")
    done = ccc("sumo", parkway.config_file, *options)
    assert json.loads(done.stdout)["runs"][0]["arrived"]
    assert "never had a vehicle ahead" in done.stderr


def test_the_driver_keeps_the_limit_waits_at_the_light_and_climbs_the_hill(mine):
    trip = drive_in_sumo(AT_90, 1.0, replace(mine, vehicle="lorry"))
    signals = trip.drive.signals
    assert (trip.arrived, trip.collision) == (True, False)
    assert signals["speed_mps"][signals["position_m"] > 1050].max() < 15.5
    standing = np.flatnonzero(signals["speed_mps"] == 0)
    assert signals["time_s"][standing[-1]] + 23 == pytest.approx(170, abs=3)
    assert np.ptp(signals["position_m"][standing]) < 6
    # Only the oncoming cars and those behind us send, and none of them may be followed.
    assert not signals["link_weight"].any()
    assert np.isnan(signals["gap_m"]).all()
    work_kj_per_kg = np.interp([100, 400], signals["position_m"], signals["energy_kj_per_kg"])
    speeds_mps = np.interp([100, 400], signals["position_m"], signals["speed_mps"])
    left_mps2 = (1e3 * np.diff(work_kj_per_kg) - np.diff(speeds_mps**2) / 2) / 300
    assert left_mps2 == pytest.approx(
        9.81 * 0.026 + 3.84 / 29_641 * speeds_mps.mean() ** 2, rel=0.05
    )
    assert 3 < trip.behind_l_per_100km < 30
    assert (mine.config_file.parent / "trips.xml").read_text() == "mine"


def test_gaps_along_the_lane_are_sumo_s_own(mine):
    setting, compared = replace(mine, along="main", depart_s=62), 0
    with running(setting, 0) as sumo:
        truck, vehicles = enter(sumo, setting, AT_90), sumo.vehicle
        while truck in vehicles.getIDList():
            if (leader := vehicles.getLeader(truck, 200)) and leader[1] < 200:
                name, gap_m = leader[0], leader[1] + vehicles.getMinGap(truck)
                front = np.array([vehicles.getPosition(name)])
                along_m, left_m, _ = LaneLine(sumo, truck).place(front, np.zeros(1))
                ours_m = along_m[0] - vehicles.getLength(name) - vehicles.getDistance(truck)
                if abs(left_m[0]) < 1:  # where two lanes merge, SUMO's leader may be in the other
                    assert ours_m == pytest.approx(gap_m, abs=0.3)
                    compared += 1
            sumo.simulationStep(sumo.simulation.getTime() + 2)
    assert compared > 40


def test_the_command_sweeps_a_user_s_network_and_the_seed_decides(ccc, tmp_path, mine):
    options = ("--depart", 150, "--along", "ab,cd", "--penetration", "0,1", "--seeds", 2, "--json")
    first, again = (
        ccc("sumo", mine.config_file, *options, "--profile", "eco", *more).stdout
        for more in (("--out", "out"), ())
    )
    assert first == again
    runs, (alone, connected) = json.loads(first).values()
    assert [(run["penetration"], run["seed"]) for run in runs] == [(0, 0), (1, 0), (0, 1), (1, 1)]
    assert [run["linked_share"] > 0.3 for run in runs] == [False, True] * 2
    assert not any(run["collision"] for run in runs)
    litres = np.array([run["fuel_l_per_100km"] for run in runs])
    assert alone["spread_l_per_100km"] == pytest.approx(abs(litres[0] - litres[2]) / 2**0.5)
    assert connected["saving_percent"] == pytest.approx(
        100 * np.mean(1 - litres[1::2] / litres[::2])
    )
    with open_report(tmp_path / "out/report.html") as page:
        assert page.locator(".hm image").count() == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--penetration 10", "shares from 0 to 1"),
        ("--profile fast", "profile"),
        ("absent.sumocfg", "cannot be read"),
        ("{folder}/mine.net.xml", "SUMO says"),
        ("{folder}/mine.sumocfg --vehicle nobody", "never entered"),
        ("{folder}/mine.sumocfg --along nowhere", "Its routes: main"),
        ("{folder}/mine.sumocfg --along cd,ab", "no way leads from cd to ab"),
    ],
)
def test_a_mistake_is_named(ccc, mine, arguments, message):
    arguments = arguments.format(folder=mine.config_file.parent).split()
    assert message in ccc("sumo", "--seeds=1", "--penetration=0", *arguments, status=2).stderr


def test_the_built_in_road_makes_waves_and_a_careless_law_collides_in_them():
    trip = drive_in_sumo(AT_90, 0.1, draws=True)
    speed_mps = trip.drive.signals["speed_mps"][::100]
    assert (trip.arrived, trip.collision) == (True, False)
    assert len(find_peaks(-speed_mps, prominence=4)[0]) >= 2
    seen = trip.time_space
    assert seen.truck_place_m[-1] - seen.truck_place_m[3] == pytest.approx(
        trip.drive.summary.distance_m, abs=40
    )
    assert drive_in_sumo(AT_90, 0.1).drive.summary == trip.drive.summary  # from the kept start
    soft = {"paper": True, "law.alpha_per_s": 0.01} | gain_settings(0.02)
    assert drive_in_sumo(with_settings(AT_90, soft), 0.0).collision


@pytest.mark.slow
def test_no_share_of_the_sweep_is_worse_than_none_by_more_than_its_spread(ccc):
    summary = json.loads(ccc("sumo", "--penetration", "0,0.02,0.05,0.1,0.3,1", "--json").stdout)
    assert len(summary["runs"]) == 108
    assert not any(run["collision"] or run["faults"] for run in summary["runs"])
    alone = {s["profile"]: s["fuel_l_per_100km"] for s in summary["shares"] if not s["penetration"]}
    for share in summary["shares"]:
        assert share["fuel_l_per_100km"] - alone[share["profile"]] < share["spread_l_per_100km"]
    litres = {(s["profile"], s["penetration"]): s["fuel_l_per_100km"] for s in summary["shares"]}
    assert all(litres["predictive", share] <= litres["eco", share] for _, share in litres)


def test_a_configuration_outside_the_envelope_is_warned_of_once(capsys):
    assert len(contenders(None, {"rate_hz": 25}, None)) == 3
    assert capsys.readouterr().err.count("warning:") == 1
