"""A drive's figures in words and rows, for the terminal and for reports alike."""

import math
from collections.abc import Mapping, Sequence

from controller.engagement.state_machine import Event, Mode
from hil.collision import explain_collision
from hil.drive import Drive, Signals, Summary

Table = tuple[list[str], list[list[str]]]  # the header and the rows

_ROWS = (
    ("fuel (L)", "fuel_l", ".2f"),
    ("fuel (L/100 km)", "fuel_l_per_100km", ".1f"),
    ("or battery (kWh/100 km)", "battery_kwh_per_100km", ".0f"),
    ("least gap (m)", "min_gap_m", ".1f"),
    ("mean gap (m)", "mean_gap_m", ".1f"),
    ("largest gap (m)", "max_gap_m", ".1f"),
    ("distance (m)", "distance_m", ".0f"),
    ("brake warnings", "brake_warnings", "d"),
)


def shown(value: float | None, layout: str) -> str:
    return "" if value is None or math.isnan(value) else format(value, layout)


def saving_percent(drive: Drive, baseline: Drive, of: str = "energy_kj_per_kg") -> float:
    """NaN where the two cannot be compared, because one was cut short or used nothing."""
    ours, theirs = drive.summary, baseline.summary
    if _was_cut_short(drive) or _was_cut_short(baseline) or not getattr(theirs, of):
        return math.nan
    return float(100 * (1 - getattr(ours, of) / getattr(theirs, of)))


def _was_cut_short(drive: Drive) -> bool:
    return drive.summary.collision or drive.stopped_by_hot_brakes


def hardest_braking(summary: Summary) -> str:
    return f"{max(0.0, -summary.min_accel_mps2):.1f}"


def summary_rows(drives: Sequence[Drive]) -> list[list[str]]:
    """A column for each drive. With several, savings are against the first."""
    rows = [["energy (kJ/kg)", *(f"{drive.summary.energy_kj_per_kg:.3f}" for drive in drives)]]
    if len(drives) > 1:
        savings = (saving_percent(drive, drives[0]) for drive in drives[1:])
        rows.append(["saving", "", *("" if math.isnan(s) else f"{s:.1f} %" for s in savings)])
    for label, name, layout in _ROWS:
        values = [getattr(drive.summary, name) for drive in drives]
        rows.append([label, *(shown(value, layout) for value in values)])
    return [*rows, ["hardest braking (m/s²)", *(hardest_braking(d.summary) for d in drives)]]


def verdict(drive: Drive) -> str:
    summary = drive.summary
    if summary.collision:
        why = explain_collision(drive)
        return f"Collision after {summary.duration_s:.1f} s. {why[0].upper()}{why[1:]}."
    nearest = f" and came no nearer than {summary.min_gap_m:.1f} m" * (summary.min_gap_m > 0)
    text = (
        f"No collision in {summary.duration_s:.0f} s. The truck used {summary.fuel_l:.2f} L, for "
        f"{summary.energy_kj_per_kg:.3f} kJ/kg at the wheels{',' * bool(nearest)}{nearest}."
    )
    return text + _take_over(drive.signals) + _failed_plans(drive.signals)


def _failed_plans(signals: Signals) -> str:
    count = signals["plan_failures"][-1]
    return f" {count:.0f} plan(s) failed, and eco's law stood in." if count > 0 else ""


def _take_over(signals: Signals) -> str:
    if "take_over" not in signals or not (asked := signals["take_over"] > 0).any():
        return ""
    first = asked.argmax()
    faulted = signals["mode"][first] == Mode.FAULT
    why = f" ({Event(int(signals['reason'][first])).name.lower()})" if faulted else ""
    return f" The driver was asked to take over at {signals['time_s'][first]:.1f} s{why}."


def comparison_verdict(drives: Mapping[str, Drive]) -> str:
    """The last drive against the first."""
    if crashed := [label for label, drive in drives.items() if drive.summary.collision]:
        return f"Collision with: {', '.join(crashed)}."
    (first, baseline), *_, (last, drive) = drives.items()
    saving = saving_percent(drive, baseline)
    if math.isnan(saving):
        return f"{first} used no energy in this traffic, so there is nothing to save."
    return (
        f"{last} used {abs(saving):.0f} % {'less' if saving >= 0 else 'more'} energy than {first} "
        f"behind the same traffic, and came no nearer than {drive.summary.min_gap_m:.0f} m."
    )
