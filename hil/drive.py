"""What a simulated drive gives: its signals, and the figures drawn from them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from controller.config import Config
from controller.engagement.state_machine import Event
from dbc.compiled.records import Floats, Record
from dbc.errors import InputError

MAX_TICKS = 12 * 3600 * 100

Signals = dict[str, Floats]


class Row(Record):
    time_s: float
    position_m: float
    speed_mps: float
    accel_mps2: float
    gap_m: float
    lead_speed_mps: float
    energy_kj_per_kg: float
    gap_term_mps2: float
    lead_term_mps2: float
    links_term_mps2: float
    extra_term_mps2: float
    desired_mps2: float
    bound_mps2: float
    command_mps2: float
    resistance_mps2: float
    filter_active: float
    brake_warning: float
    elevation_m: float  # of the route; 0 with none
    fuel_l: float
    battery_kwh: float
    forecast_speed_mps: float  # of the lead in 10 s, and NaN with no planner, like the next
    planned_speed_mps: float
    plan_failures: float


@dataclass(frozen=True)
class Summary:
    """The figures of a drive. Gaps are NaN if nobody was ever ahead."""

    energy_kj_per_kg: float
    min_gap_m: float
    mean_gap_m: float
    max_gap_m: float
    min_accel_mps2: float
    max_accel_mps2: float
    distance_m: float
    duration_s: float
    collision: bool
    filter_share: float  # of the time, in which the safety filter lowered the command
    brake_warnings: int | None  # None, and the share NaN, without our controller's status
    fuel_l: float = math.nan
    fuel_l_per_100km: float = math.nan  # NaN, like the next, if the truck never moved
    battery_kwh_per_100km: float = math.nan


@dataclass(frozen=True, eq=False)
class Drive:
    """One value of each signal for each tick. A drive ends early at a collision."""

    name: str
    config: Config
    signals: Signals
    summary: Summary

    @property
    def stopped_by_hot_brakes(self) -> bool:
        return bool(np.any(self.signals.get("reason", 0) == Event.BRAKES_HOT))


def tick_count(name: str, duration_s: float, config: Config) -> int:
    """The ticks of a drive, both ends included."""
    ticks = math.floor(duration_s * config.rate_hz + 1e-6) + 1
    if ticks > MAX_TICKS:
        raise InputError(
            f"{name}: lasts {duration_s / 3600:.1f} h, but one drive may last "
            f"{MAX_TICKS / config.rate_hz / 3600:g} h. Split it, or check its unit of time."
        )
    return ticks


def drive_of(name: str, config: Config, rows: NDArray[Any]) -> Drive:
    """The drive whose `Row`s these are."""
    signals = {column: rows[column] for column in rows.dtype.names or ()}
    return Drive(name, config, signals, _summarise(signals))


def _summarise(signals: Signals) -> Summary:
    gaps_m = signals["gap_m"][np.isfinite(signals["gap_m"])]
    if not len(gaps_m):
        gaps_m = np.array([math.nan])
    distance_m, fuel_l = float(signals["position_m"][-1]), float(signals["fuel_l"][-1])
    per_100km = 1e5 / distance_m if distance_m >= 1 else math.nan
    return Summary(
        energy_kj_per_kg=float(signals["energy_kj_per_kg"][-1]),
        min_gap_m=float(gaps_m.min()),
        mean_gap_m=float(gaps_m.mean()),
        max_gap_m=float(gaps_m.max()),
        min_accel_mps2=float(signals["accel_mps2"].min()),
        max_accel_mps2=float(signals["accel_mps2"].max()),
        distance_m=distance_m,
        duration_s=float(signals["time_s"][-1]),
        collision=bool(gaps_m.min() <= 0),
        filter_share=float(signals["filter_active"].mean()),
        brake_warnings=_episodes(signals["time_s"], signals["brake_warning"]),
        fuel_l=fuel_l,
        fuel_l_per_100km=fuel_l * per_100km,
        battery_kwh_per_100km=float(signals["battery_kwh"][-1]) * per_100km,
    )


def _episodes(time_s: Floats, flag: Floats) -> int | None:
    """Instants less than a second apart are one episode."""
    if np.isnan(flag).any():
        return None
    return int((np.diff(time_s[flag > 0], prepend=-math.inf) >= 1).sum())
