"""Stretches of traffic, and their speeds at even steps for spectra."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dbc.compiled.records import Floats
from dbc.errors import InputError
from hil.traffic.model import Traffic, Vehicle

SAMPLE_STEP_S = 0.1  # as often as BSMs come
_LONGEST_S = 12 * 3600.0


def stretch(traffic: Traffic, connected: Sequence[int], start_s: float, end_s: float) -> Traffic:
    """Vehicle 1 and the connected vehicles, from exactly one instant to another."""

    def cut(vehicle: Vehicle) -> Vehicle:
        within = vehicle.time_s[(vehicle.time_s > start_s) & (vehicle.time_s < end_s)]
        time_s, position_m = np.concatenate([[start_s], within, [end_s]]), vehicle.position_m
        if position_m is not None:
            position_m = np.interp(time_s, vehicle.time_s, position_m)
        return Vehicle(time_s, vehicle.speed_at(time_s), position_m, vehicle.length_m)

    return replace(traffic, vehicles={n: cut(traffic.vehicles[n]) for n in (1, *connected)})


def shared_stretch(traffic: Traffic, connected: Sequence[int]) -> Traffic:
    """Cut to the time that the vehicles share, so that a drive lasts as long whoever is heard."""
    return stretch(traffic, connected, *traffic.span_s(connected))


def sampled_speeds(traffic: Traffic, connected: Sequence[int], skip_s: float = 0.0) -> Floats:
    """Speeds as [vehicle, sample], vehicle 1 first, over the time that they share."""
    start_s, end_s = traffic.span_s(connected)
    if end_s - start_s > _LONGEST_S:
        raise InputError(
            f"{traffic.name}: lasts {(end_s - start_s) / 3600:.1f} h, and the most is "
            f"{_LONGEST_S / 3600:g} h. Split it, or check its time unit."
        )
    samples = round((end_s - start_s - skip_s) / SAMPLE_STEP_S)
    time_s = start_s + skip_s + np.arange(samples) * SAMPLE_STEP_S
    return np.array([traffic.vehicles[number].speed_at(time_s) for number in (1, *connected)])
