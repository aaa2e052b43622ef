"""The report of an identified truck."""

from collections.abc import Sequence

import numpy as np

from hil.identify import Identified
from tools.report.page import Page
from tools.report.timeline import Line, timeline

_HOLE_STEPS = 5


def identification_page(
    name: str,
    found: Identified,
    table: tuple[Sequence[str], Sequence[Sequence[str]]],
    warnings: Sequence[str],
    configuration: str,
) -> Page:
    page = Page(f"The truck of {name}", _verdict(found))
    page.warnings(warnings)
    page.table(*table)
    signals, time_s = found.signals, found.signals["time_s"]
    steps_s = np.diff(time_s, prepend=time_s[0])
    after_hole = steps_s > _HOLE_STEPS * np.median(steps_s)

    def line(label: str, column: str) -> Line:
        return Line(label, time_s, np.where(after_hole, np.nan, signals[column]))

    panels = {"speed (m/s)": [line("truck", "speed_mps")]}
    if found.explained_share is not None:
        page.heading("The fit")
        page.text(
            f"The commands explain {found.explained_share:.0%} of the acceleration's variance. "
            "Both lines have passed the fit's band filter, and breaks are stretches left out."
        )
        panels["acceleration (m/s²)"] = [
            line("measured", "measured_accel_mps2"),
            line("from the commands", "fitted_accel_mps2"),
        ]
    page.chart(timeline(panels))
    page.listing("identified.toml", configuration)
    return page


def _verdict(found: Identified) -> str:
    delay, mass = found.delay_plus_lag_s, found.mass_kg
    return " ".join(
        (
            f"It answers a command after {delay.value:.2f} ± {delay.error:.2f} s."
            if delay
            else "This drive gives no delay.",
            f"Its mass is {mass.value / 1e3:.1f} ± {mass.error / 1e3:.1f} t."
            if mass
            else "This drive gives no mass.",
        )
    )
