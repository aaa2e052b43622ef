"""Latitude and longitude as metres on a plane that touches the earth (WGS 84) at one point."""

import math

import numpy as np

from dbc.compiled.jit import inlined, kernel

_EQUATOR_RADIUS_M = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.69437999014e-3


@kernel
def east_north_m(
    origin_lat_deg: float, origin_lon_deg: float, lat_deg: float, lon_deg: float
) -> tuple[float, float]:
    """Where a point lies from the origin. Distances are right to a centimetre within 2 km."""
    east_scale, north_scale = metres_per_degree((origin_lat_deg + lat_deg) / 2)
    east_deg = wrapped(lon_deg - origin_lon_deg, 360.0)
    return east_deg * east_scale, (lat_deg - origin_lat_deg) * north_scale


@kernel
def lat_lon_deg(
    origin_lat_deg: float, origin_lon_deg: float, east_m: float, north_m: float
) -> tuple[float, float]:
    """The inverse of `east_north_m`."""
    rough_deg = north_m / metres_per_degree(origin_lat_deg)[1]
    east_scale, north_scale = metres_per_degree(origin_lat_deg + rough_deg / 2)
    lon_deg = wrapped(origin_lon_deg + east_m / east_scale, 360.0)
    return origin_lat_deg + north_m / north_scale, lon_deg


@inlined
def wrapped(value: float, period: float) -> float:
    """The same angle or time of the minute, within half a period of zero."""
    # Not `math.floor`: it gives a whole number, which for NaN differs between processors.
    return value - period * float(np.floor(value / period + 0.5))


@inlined
def metres_per_degree(lat_deg: float) -> tuple[float, float]:
    """Of longitude and of latitude."""
    cosine = math.cos(math.radians(lat_deg))
    flattening = 1 - _ECCENTRICITY_SQUARED * (1 - cosine**2)
    across_m = math.radians(_EQUATOR_RADIUS_M) / math.sqrt(flattening)
    return across_m * cosine, across_m * (1 - _ECCENTRICITY_SQUARED) / flattening
