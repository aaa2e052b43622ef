"""Finds the truck on its route, and tells `step` the road ahead."""

import math
from typing import NamedTuple

from controller.perception.horizon import ROAD_AHEAD, STRETCHES, append_horizon
from controller.state import State
from dbc.compiled.jit import kernel
from dbc.compiled.records import Floats
from dbc.wire.packed import FRAME, new_room
from v2x.geo import metres_per_degree, wrapped

_ASIDE_M = 40.0
_ALONG = math.cos(math.radians(45))
_NEAR_M = 500.0  # of the last place, where it looks first
_MOST_SEARCHED = 20_000  # at a time, so that a long route makes no cycle late


class RouteMap(NamedTuple):
    """A road with a point at each step."""

    step_m: float
    elevations_m: Floats
    places_deg: Floats  # a row of latitude and longitude for each


class RouteGuide:
    """Off the route, against its direction, or with no fix, it tells nothing."""

    def __init__(self, route: RouteMap) -> None:
        self._route, self._point, self._searched, self._due_s = route, 0, 0, 0.0
        self._frames, self._bytes = new_room(STRETCHES)
        _nearest(route.places_deg, 0, 0, 0.0, 0.0, 0.0)  # compiled before the loop starts
        self._told(0)

    def frames(self, state: State) -> bytes:
        """Packed, and empty but for once a second."""
        senders = state.senders
        if not self._due_s <= state.now_s < senders.own.until_s:
            return b""
        self._due_s = state.now_s + ROAD_AHEAD.period_s
        places_deg, reach = self._route.places_deg, round(_NEAR_M / self._route.step_m)
        fix = senders.fix.latitude_deg, senders.fix.longitude_deg, senders.own.course.heading_deg
        point = _nearest(places_deg, self._point - reach, self._point + reach, *fix)
        if point < 0:  # onward first, because a route may take one road twice
            start, self._searched = self._searched, self._searched + _MOST_SEARCHED
            point = _nearest(places_deg, start, self._searched, *fix)
            self._searched *= self._searched < len(places_deg)
        if point < 0:
            return b""
        self._point = self._searched = point
        return self._told(point)

    def _told(self, point: int) -> bytes:
        step_m, elevations_m, _ = self._route
        count = append_horizon(self._frames, 0, elevations_m, step_m, point * step_m, 0)
        return bytes(self._bytes[: count * FRAME.size])


@kernel
def _nearest(
    places_deg: Floats, start: int, end: int, north_deg: float, east_deg: float, heading_deg: float
) -> int:
    """The nearest of these points at which the road runs our way, or −1."""
    east_scale, north_scale = metres_per_degree(north_deg)
    sine, cosine = math.sin(math.radians(heading_deg)), math.cos(math.radians(heading_deg))
    found, least_m = -1, _ASIDE_M
    for point in range(max(start, 0), min(end, len(places_deg) - 1)):
        north_m = (places_deg[point, 0] - north_deg) * north_scale
        if abs(north_m) < least_m:
            away_m = math.hypot(
                north_m, wrapped(places_deg[point, 1] - east_deg, 360.0) * east_scale
            )
            on_north_m = (places_deg[point + 1, 0] - places_deg[point, 0]) * north_scale
            on_east_m = (places_deg[point + 1, 1] - places_deg[point, 1]) * east_scale
            along_m = on_east_m * sine + on_north_m * cosine
            if away_m < least_m and along_m > _ALONG * math.hypot(on_east_m, on_north_m):
                found, least_m = point, away_m
    return found
