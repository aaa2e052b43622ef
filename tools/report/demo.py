"""The demo's report: what each law made of the same waves, in litres."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from dbc.j1939 import KPH_PER_MPS
from hil.drive import Drive
from hil.traffic import Traffic
from tools.report.drive import add_signals
from tools.report.figures import Table, comparison_verdict, saving_percent, shown, summary_rows
from tools.report.page import Page
from tools.report.timeline import COLOURS, GREYS, thin

RECORDED = "ccc_delay"
_COLOURS = {"acc": COLOURS[0], "ccc": COLOURS[5], RECORDED: COLOURS[1], "predictive": COLOURS[2]}
_PANEL_PX = 160
_LAWS = (
    "ACC follows the car ahead, vehicle 1, by radar. The paper's law also answers the speed of a "
    "vehicle far ahead, heard by V2V radio, after a delay that lets its wave come nearer. The "
    "predictive profile forecasts the waves, and keeps a longer gap in which to glide through them."
)


def demo_page(drives: Mapping[str, Drive], traffic: Traffic, *, synthetic: bool) -> Page:
    good = not any(drive.summary.collision for drive in drives.values())
    page = Page(f"Connected cruise control: {traffic.name}", fuel_verdict(drives), good=good)
    page.text(conditions(drives[RECORDED], traffic, synthetic=synthetic))
    page.chart(_speeds_chart(drives))
    page.warnings(traffic.warnings)
    page.text(_LAWS)
    header, rows = demo_table(drives)
    page.table(header, [*rows, ["gains β₁, β_L, σ_L", *map(_gains, drives.values())]])
    page.heading("Signals")
    labels, colours = _labels(drives), [_COLOURS[key] for key in drives]
    add_signals(page, _labelled(drives), traffic, explained=labels[RECORDED], colours=colours)
    return page


def demo_table(drives: Mapping[str, Drive]) -> Table:
    """Litres come first."""
    rows = {label: cells for label, *cells in summary_rows(list(drives.values()))}
    savings = [_fuel_saving_percent(drives, key) for key in drives][1:]
    first = {
        "fuel (L/100 km)": rows.pop("fuel (L/100 km)"),
        "fuel saving": ["", *("" if math.isnan(s) else f"{s:.1f} %" for s in savings)],
        "fuel (L)": rows.pop("fuel (L)"),
        "energy (kJ/kg)": rows.pop("energy (kJ/kg)"),
        "energy saving": rows.pop("saving"),
    }
    return ["", *_labelled(drives)], [[label, *cells] for label, cells in (first | rows).items()]


def fuel_verdict(drives: Mapping[str, Drive]) -> str:
    labels = _labels(drives)
    savings = {labels[key]: _fuel_saving_percent(drives, key) for key in _pictured(drives)[1:]}
    crashed = any(drive.summary.collision for drive in drives.values())
    if crashed or any(map(math.isnan, savings.values())):
        return comparison_verdict(_labelled(drives))
    parts = (
        f"{abs(saving):.0f} % {'less' if saving >= 0 else 'more'} with {label}"
        for label, saving in savings.items()
    )
    return f"Fuel against {labels['acc']}: {', and '.join(parts)}."


def conditions(drive: Drive, traffic: Traffic, *, synthetic: bool) -> str:
    set_speed_kph = drive.config.law.max_speed_mps * KPH_PER_MPS
    text = f"A simulated truck, set to {set_speed_kph:.0f} km/h, behind "
    if not synthetic:
        return f"{text}{traffic.name}."
    return f"{text}synthetic traffic that is all waves. Ordinary traffic has fewer, and saves less."


def _speeds_chart(drives: Mapping[str, Drive]) -> Any:
    """A panel for each law, on one scale, with the waves of the car ahead behind its speed."""
    keys = _pictured(drives)
    figure = make_subplots(
        len(keys),
        shared_xaxes=True,
        shared_yaxes="all",
        vertical_spacing=0.085,
        subplot_titles=[_caption(drives, key) for key in keys],
    )
    for row, key in enumerate(keys, start=1):
        signals = drives[key].signals
        for name, signal, colour, width in (
            ("the car ahead", "lead_speed_mps", GREYS[0], 1.5),
            ("the truck", "speed_mps", _COLOURS[key], 3.5),
        ):
            kept = thin(signals[signal])
            trace = go.Scatter(
                x=signals["time_s"][kept],
                y=(signals[signal][kept] * KPH_PER_MPS).astype(np.float32),
                name=name,
                mode="lines",
                line={"color": colour, "width": width},
                showlegend=row == 1 and signal == "lead_speed_mps",
                hovertemplate="%{y:.1f} km/h",
            )
            figure.add_trace(trace, row=row, col=1)
    figure.update_annotations(x=0, xanchor="left", font_size=16)
    figure.update_yaxes(title_text="km/h", title_standoff=6, ticksuffix=" ")
    figure.update_xaxes(showgrid=False)
    figure.update_xaxes(title_text="time (s)", title_standoff=4, row=len(keys), col=1)
    figure.update_layout(
        height=_PANEL_PX * len(keys) + 75,
        margin={"t": 35, "b": 40, "l": 55, "r": 10},
        font_size=14,
        hovermode="x unified",
        legend={"x": 1, "xanchor": "right", "y": -0.06, "yanchor": "top"},
    )
    return figure


def _caption(drives: Mapping[str, Drive], key: str) -> str:
    summary = drives[key].summary
    name = f'<b><span style="color:{_COLOURS[key]}">{_labels(drives)[key]}</span></b>'
    if summary.collision or math.isnan(summary.fuel_l_per_100km):
        return name + "   collision" * summary.collision
    gap_m = shown(summary.mean_gap_m, ".0f")
    return f"{name}   <b>{summary.fuel_l_per_100km:.1f} L/100 km</b>, at a mean gap of {gap_m} m"


def _pictured(drives: Mapping[str, Drive]) -> list[str]:
    return [key for key in drives if key != "ccc"]


def _labels(drives: Mapping[str, Drive]) -> dict[str, str]:
    """Another profile adds to the law, which is then neither plain ACC nor the paper's."""
    config = drives[RECORDED].config
    alone, law = "ACC", "the paper's law"
    if config.law.glide.enabled and not config.paper:
        alone, law = f"{config.profile} by radar", "fixed V2V gains"
    return {"acc": alone, "ccc": "V2V, no delay", RECORDED: law, "predictive": "predictive"}


def _labelled(drives: Mapping[str, Drive]) -> dict[str, Drive]:
    labels = _labels(drives)
    return {labels[key]: drive for key, drive in drives.items()}


def _fuel_saving_percent(drives: Mapping[str, Drive], key: str) -> float:
    return saving_percent(drives[key], drives["acc"], "fuel_l_per_100km")


def _gains(drive: Drive) -> str:
    law = drive.config.law
    links = (f"{link.beta_per_s:g}, {link.sigma_s:g} s" for link in law.links)
    return "" if drive.config.forecasts else ", ".join([f"{law.beta_1_per_s:g}", *links])
