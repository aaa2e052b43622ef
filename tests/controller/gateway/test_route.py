"""The truck on its route. The frames are read by cantools."""

import numpy as np
import pytest

from controller.gateway.route import RouteGuide
from controller.state import State
from dbc.compiled.records import new
from dbc.errors import InputError
from dbc.frames import data_of
from dbc.tables import own_dbc
from dbc.wire.packed import unpack
from hil import read_route
from tests.hil.route.test_reading import gpx_of, route_of


def told(guide, state, north_m, east_m=0.0, heading_deg=0.0, fixed=True):
    """The slopes in per cent, a second later."""
    senders = state.senders
    state.now_s += 1
    senders.own.until_s, senders.own.course.heading_deg = state.now_s + fixed, heading_deg
    senders.fix.latitude_deg = 50 + north_m / 111_229
    senders.fix.longitude_deg = 10 + east_m / 71_696
    frames = [
        own_dbc("route").decode_message(f[2], data_of(f[1])) for f in unpack(guide.frames(state))
    ]
    assert [frame.pop("Index") for frame in frames] == list(range(len(frames)))
    assert not guide.frames(state)
    return np.array([slope for frame in frames for slope in frame.values()])


def test_it_tells_the_road_ahead_only_on_the_route_and_in_its_direction(tmp_path):
    north_m = np.arange(0, 6001, 25)
    track = [(at_m, 0, 300 + 20 * np.sin(at_m / 500)) for at_m in north_m]
    guide, state = RouteGuide(gpx_of(tmp_path, track).as_map()), new(State)
    true_percent = 4 * np.cos((1234 + 25 + 50 * np.arange(42)) / 500)
    assert told(guide, state, 1234, 15, 10) == pytest.approx(true_percent, abs=0.1)
    assert not told(guide, state, 1234, 60).size
    assert not told(guide, state, 1234, heading_deg=180).size
    assert not told(guide, state, 1234, fixed=False).size
    assert not told(guide, state, np.nan).size
    beyond = told(guide, state, 5000) > 15.3  # not available
    assert beyond[21:].all()
    assert not beyond[:19].any()


def test_it_finds_the_truck_far_along_a_long_route(tmp_path):
    track = [(at_m, 0, 100 + at_m / 1000) for at_m in range(0, 500_001, 1000)]
    guide, state = RouteGuide(gpx_of(tmp_path, track).as_map()), new(State)
    assert [told(guide, state, 450_000).size for _ in range(4)] == [0, 0, 42, 42]


def test_a_table_needs_places_beside_its_distances(tmp_path):
    with pytest.raises(InputError, match="has no places"):
        route_of(tmp_path, [0, 1000], [0, 10]).as_map()
    (path := tmp_path / "placed.csv").write_text(
        "distance_m,elevation_m,lat,lon\n500,0,50,10\n1612.29,10,50.01,10\n"
    )
    assert told(RouteGuide(read_route(path).as_map()), new(State), 100)[0] == pytest.approx(0.9)
    path.write_text("distance_m,elevation_m,lat,lon\n0,0,50N,10E\n1000,10,50.01N,10E\n")
    assert read_route(path).places_deg is None


def test_a_missed_fix_does_not_put_it_back_on_the_lap_before(tmp_path):
    turns = np.linspace(0, 4 * np.pi, 500)
    track = [(1000 * np.sin(a), 1000 - 1000 * np.cos(a), 100 + 2 * a**2) for a in turns]
    guide, state = RouteGuide(gpx_of(tmp_path, track).as_map()), new(State)
    for at in range(0, 300, 5):
        told(guide, state, *track[at][:2], np.degrees(turns[at]))
    assert not told(guide, state, *track[300][:2], np.nan).size
    slopes = told(guide, state, *track[301][:2], np.degrees(turns[301]))
    assert slopes[0] == pytest.approx(0.4 * turns[301], abs=0.1)
