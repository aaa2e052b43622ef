"""The report of one drive, and the signals of several behind the same traffic."""

from collections.abc import Mapping, Sequence

import numpy as np

from controller.config import dump_config
from controller.control.predictive.planner import SHOWN_S
from hil.drive import Drive, Signals
from hil.rig.external.wire import WireVerdict
from hil.route import Route
from hil.traffic import Traffic
from tools.report.figures import summary_rows, verdict
from tools.report.page import Page
from tools.report.timeline import COLOURS, GREYS, Line, timeline
from tools.report.wire import add_wire, request_panels, wire_verdict

_PER_DRIVE = {
    "gap (m)": "gap_m",
    "acceleration (m/s²)": "accel_mps2",
    "energy (kJ/kg)": "energy_kj_per_kg",
    "fuel (L)": "fuel_l",
}
_TERMS = {
    "gap term": "gap_term_mps2",
    "vehicle 1 term": "lead_term_mps2",
    "V2V term": "links_term_mps2",
    "profile's term": "extra_term_mps2",
}
_BOUND_SHOWN_BELOW_MPS2 = 3.0  # above that it limits nothing, and would flatten the panel


def drive_page(
    drive: Drive,
    traffic: Traffic | None,
    route: Route | None = None,
    remarks: Sequence[str] = (),
    wire: WireVerdict | None = None,
) -> Page:
    text, good = verdict(drive), not drive.summary.collision
    if wire:
        text, good = f"{wire_verdict(wire)} {text}", good and wire.result == "pass"
    where = [f"{word} {part.name}" for word, part in (("behind", traffic), ("on", route)) if part]
    page = Page(" ".join(["Drive", *where]), text, good=good)
    page.warnings(
        [*(traffic.warnings if traffic else ()), *(route.warnings if route else ()), *remarks]
    )
    if route:
        page.text(" ".join(route.notes))
    page.table(("", "value"), summary_rows([drive]))
    if wire:
        page.heading("The wire")
        add_wire(page, wire)
        page.warnings(wire.remarks)
    add_signals(page, {"truck": drive}, traffic, explained="truck", on_bench=wire is not None)
    return page


def command_panels(signals: Signals, *, on_bench: bool) -> dict[str, list[Line]]:
    """The requests that the truck took from a device, and our command if its status was heard."""
    panels = request_panels(signals) if on_bench else {}
    if np.isfinite(signals["command_mps2"]).any():
        panels["command (m/s²)"] = command_lines(signals)
    return panels


def plan_panels(signals: Signals) -> dict[str, list[Line]]:
    """Each forecast and plan stands at the time that it was for, beside what then happened."""
    if not np.isfinite(signals["planned_speed_mps"]).any():
        return {}
    time_s, panels = signals["time_s"], {}
    for whose, foreseen, name, real in (
        ("vehicle 1's", "forecast", "forecast_speed_mps", "lead_speed_mps"),
        ("our", "planned", "planned_speed_mps", "speed_mps"),
    ):
        if np.isfinite(signals[name]).any():
            panels[f"{whose} speed (m/s)"] = [
                Line("as it was", time_s, signals[real], GREYS[0]),
                Line(f"{foreseen} {SHOWN_S} s before", time_s + SHOWN_S, signals[name], COLOURS[1]),
            ]
    return panels


def command_lines(signals: Signals) -> list[Line]:
    """The terms that were at work, their limit and the command that came of them."""
    time_s = signals["time_s"]
    lines = [
        Line(label, time_s, signals[name], colour)
        for (label, name), colour in zip(_TERMS.items(), COLOURS[2:], strict=True)
        if np.any(signals[name])
    ]
    bound = np.where(signals["bound_mps2"] < _BOUND_SHOWN_BELOW_MPS2, signals["bound_mps2"], np.nan)
    if np.isfinite(bound).any():
        lines.append(Line("safety bound", time_s, bound, COLOURS[0]))
    return [*lines, Line("command", time_s, signals["command_mps2"], "#1c2530")]


def add_signals(
    page: Page,
    drives: Mapping[str, Drive],
    traffic: Traffic | None,
    *,
    explained: str,
    colours: Sequence[str] = COLOURS,
    on_bench: bool = False,
) -> None:
    """All the drives on one time axis, with the command and the configuration of one."""
    chosen = drives[explained]

    def lines(name: str) -> list[Line]:
        return [
            Line(title, drive.signals["time_s"], drive.signals[name], colour)
            for (title, drive), colour in zip(drives.items(), colours, strict=False)
        ]

    others = _traffic_lines(chosen, traffic) if traffic else []
    panels = {"speed (m/s)": others + lines("speed_mps")}
    panels |= plan_panels(chosen.signals)
    if chosen.signals["elevation_m"].any():
        panels["elevation (m)"] = lines("elevation_m")
    gap, accel, energy, fuel = ({axis: lines(name)} for axis, name in _PER_DRIVE.items())
    panels |= (gap if traffic else {}) | accel
    panels |= command_panels(chosen.signals, on_bench=on_bench) | energy | fuel
    page.text(
        "Drag to zoom, and double-click to zoom out."
        + (f" The command shown is that of {explained}." if len(drives) > 1 else "")
    )
    page.chart(timeline(panels))
    page.listing("Configuration", dump_config(chosen.config))


def _traffic_lines(drive: Drive, traffic: Traffic) -> list[Line]:
    connected = traffic.connected(drive.config.rig.connected)
    time_s, start_s = drive.signals["time_s"], traffic.span_s(connected)[0]
    return [
        Line(f"vehicle {n}", time_s, traffic.vehicles[n].speed_at(start_s + time_s), GREYS[n != 1])
        for n in sorted({1, *connected}, reverse=True)
    ]
