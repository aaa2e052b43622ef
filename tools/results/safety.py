"""Emergency stops that real cars made."""

from pathlib import Path

from tools.report.figures import Table
from tools.results.tables import PROFILES, TRUCKS, driven, recording

_STOPS = ("platoons/3vehicles_1.mat", "platoons/4vehicles_1.mat")


def stops() -> Table:
    rows = []
    for name in _STOPS:
        traffic, cells = recording(name), []
        for profile in PROFILES:
            drives = (driven(traffic, {"profile": profile, "plant.model": t}) for t in TRUCKS)
            cells.append(f"{min(drive.summary.min_gap_m for drive in drives):.1f}")
        rows.append([Path(name).stem, *cells])
    return ["recording", *PROFILES], rows
