"""A replay's findings in words and rows, for the terminal and for reports alike."""

from collections.abc import Iterator, Sequence
from typing import Any

from hil.replay import Failure, Findings
from hil.replay.input.decoding import Series
from hil.replay.result import Comparison, Mismatch
from tools.report.figures import shown

SERIES_HEADER = ("channel", "identifier", "signal", "unit", "values", "least", "greatest")
# The attribute of the findings, its label, and its layout.
_FLEET = (
    ("frames", "frames", "d"),
    ("mismatches", "mismatches", "d"),
    ("duration_s", "time (s)", ".0f"),
    ("distance_m", "distance (m)", ".0f"),
    ("engaged_share", "engaged", ".0%"),
    ("energy_kj_per_kg", "energy (kJ/kg)", ".3f"),
    ("min_gap_m", "least gap (m)", ".1f"),
    ("intervention_count", "filter", "d"),
    ("fuel_l", "fuel (L)", ".2f"),
)
FLEET_HEADER = ("drive", "kind", *(label for _, label, _ in _FLEET))
FLEET_COLUMNS = ("drive", "kind", *(name for name, _, _ in _FLEET), "missing", "problems")
_SETTINGS_NAMED = 8
ASKED_HEADER = ("", "recorded", "this replay")
_ASKED = {
    "engaged_s": "engaged (s)",
    "braking_s": "braking (s)",
    "take_over_s": "take-over request (s)",
    "min_command_mps2": "least command (m/s²)",
    "max_command_mps2": "greatest command (m/s²)",
}

Drives = Sequence[Findings | Failure]


def verdict(findings: Findings) -> str:
    comparison = findings.comparison
    if comparison and comparison.mismatches:
        return (
            f"{comparison.mismatches} mismatches in {comparison.differing_ticks} of "
            f"{comparison.ticks} ticks; {comparison.command_mismatches} are of TSC1 or XBR."
        )
    if comparison:
        through = f" through {findings.library}" if findings.library else ""
        return f"0 mismatches: {comparison.ticks} ticks replayed bit for bit{through}."
    if findings.kind == "foreign":
        return f"Not our recording: the controller ran in shadow over {findings.frames} frames."
    why = "was taken from the buses" if findings.kind == "capture" else "lacks its first state"
    return f"Our log, but it {why}. It shows what the controller said, and nothing is compared."


def explanation(findings: Findings) -> list[str]:
    lines = list(_differences(findings, findings.comparison)) if findings.comparison else []
    if missing := [item for item in findings.inputs if item.signal in findings.missing]:
        lines.append(f"Missing: {', '.join(f'{m.signal} ({m.message})' for m in missing)}.")
    return lines


def asked_rows(findings: Findings) -> list[tuple[str, ...]]:
    """What was recorded beside what this replay would ask, where the two differ."""
    comparison = findings.comparison
    sides = (comparison.recorded, comparison.replayed) if comparison else (None,)
    if None in sides:
        return []
    return [
        (label, *(shown(getattr(side, name), ".2f") for side in sides))
        for name, label in _ASKED.items()
    ]


def summary_rows(findings: Findings) -> list[tuple[str, str]]:
    """Only the figures that the log gives."""
    timing, v2v = findings.timing, findings.v2v
    rows = [
        ("frames", str(findings.frames)),
        ("ticks", str(findings.ticks)),
        ("duration (s)", f"{findings.duration_s:.2f}"),
        ("distance (m)", shown(findings.distance_m, ".0f")),
        ("energy on a level road (kJ/kg)", shown(findings.energy_kj_per_kg, ".3f")),
        ("fuel, by the engine (L)", shown(findings.fuel_l, ".3f")),
        ("fuel (L/100 km)", shown(findings.fuel_l_per_100km, ".1f")),
        ("top speed (m/s)", shown(findings.max_speed_mps, ".2f")),
        ("top engine speed (rpm)", shown(findings.max_engine_speed_rpm, ".0f")),
        ("reference torque (Nm)", shown(findings.reference_torque_nm, ".0f")),
        ("least gap (m)", shown(findings.min_gap_m, ".1f")),
        ("time engaged", shown(findings.engaged_share, ".1%")),
        ("filter interventions", str(findings.intervention_count)),
        ("time with a V2V link", shown(v2v.linked_share if v2v.bsms else None, ".1%")),
        ("BSMs lost", shown(v2v.loss_share, ".1%")),
        ("late ticks", str(timing.late_ticks) if timing else ""),
    ]
    return [row for row in rows if row[1]]


def series_rows(series: Sequence[Series]) -> list[tuple[str, ...]]:
    return [
        (
            *(s.channel, s.can_id, f"{s.message}.{s.signal}", s.unit),
            *(str(s.count), f"{s.least:.10g}", f"{s.greatest:.10g}"),
        )
        for s in series
    ]


def fleet_verdict(drives: Drives) -> str:
    done = [drive for drive in drives if isinstance(drive, Findings)]
    exact, differing = sum(d.mismatches == 0 for d in done), sum(bool(d.mismatches) for d in done)
    return (
        f"{len(drives)} drive(s): {exact} bit for bit, {differing} with mismatches, "
        f"{len(done) - exact - differing} not compared, {len(drives) - len(done)} unreadable."
    )


def fleet_rows(drives: Drives) -> list[list[str]]:
    return [
        [drive.name, "unreadable", *[""] * len(_FLEET)]
        if isinstance(drive, Failure)
        else [drive.name, drive.kind, *(shown(getattr(drive, n), f) for n, _, f in _FLEET)]
        for drive in drives
    ]


def fleet_records(drives: Drives) -> Iterator[list[Any]]:
    """The rows of fleet.csv."""
    for drive in drives:
        if isinstance(drive, Failure):
            yield [drive.name, "unreadable", *[""] * len(_FLEET), "", drive.error]
            continue
        figures = [shown(getattr(drive, name), ".12g") for name, _, _ in _FLEET]
        yield [drive.name, drive.kind, *figures, "; ".join(drive.missing), " ".join(drive.warnings)]


def fleet_warnings(drives: Drives) -> list[str]:
    done = (drive for drive in drives if isinstance(drive, Findings))
    return [f"{drive.name}: {warning}" for drive in done for warning in drive.warnings]


def _differences(findings: Findings, comparison: Comparison) -> Iterator[str]:
    changed = [
        f"{key} {_short(old)} → {_short(new)}"
        for key, (old, new) in comparison.changed_settings.items()
    ]
    if changed:
        more = f" and {len(changed) - _SETTINGS_NAMED} more" * (len(changed) > _SETTINGS_NAMED)
        yield f"Changed: {', '.join(changed[:_SETTINGS_NAMED])}{more}."
    if not comparison.first:
        return
    if findings.recorded_by != findings.replayed_by:
        yield _other_release(findings)
    elif findings.library and not changed:
        yield "The sources and the settings are the same. So the library or the log is faulty."
    elif not changed:
        yield "This very build recorded it, and no setting differs. So the log has been changed."
    yield f"First difference {_mismatch(comparison.first)}"
    if comparison.first_command and comparison.first_command != comparison.first:
        yield f"First different command {_mismatch(comparison.first_command)}"
    yield (
        f"The acceleration asked for differs by {comparison.rms_command_difference_mps2:.3f} m/s² "
        f"(RMS) and by {comparison.max_command_difference_mps2:.3f} m/s² at most. "
        f"The mode differs in {comparison.ticks_in_another_mode} ticks."
    )
    yield "The recorded truck cannot answer other commands. For that, give the log to ccc hil."


def _other_release(findings: Findings) -> str:
    old, new = findings.recorded_by, findings.replayed_by
    if old is None or new is None:
        return (
            "Its .toml file is missing or empty, so its settings and its release may both differ."
        )
    then, now = f"truck-ccc {old.release}", new.release
    if old.release == new.release:
        then, now = f"build {old.build} of {then}", f"build {new.build}"
    if findings.library:
        return f"It was recorded by {then}, and the library is {now}. Record again with that."
    return (
        f"It was recorded by {then}, and this is {now}, which controls the truck differently. "
        f"For an exact replay, install {then} in an environment of its own, and replay it there."
    )


def _mismatch(mismatch: Mismatch) -> str:
    signals = ", ".join(
        f"{name} {old:g} → {new:g}" for name, (old, new) in mismatch.signals.items()
    )
    return (
        f"at {mismatch.time_s:.2f} s, in {mismatch.message}: recorded {mismatch.recorded or 'none'}"
        f", replayed {mismatch.replayed or 'none'}{f' ({signals})' if signals else ''}."
    )


def _short(value: object) -> str:
    text = "unset" if value is None else str(value).replace("'", "")
    return text if len(text) <= 100 else text[:99] + "…"
