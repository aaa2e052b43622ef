"""What the tables share: the public recordings, a drive that counts, and Markdown."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from controller.config import load_config
from dbc.errors import InputError
from hil.drive import Drive
from hil.rig.plan import Plan
from hil.rig.runners.lockstep import run_rig
from hil.route import Route
from hil.traffic import Traffic, read_traffic
from tools.report.figures import Table

PROFILES = ("standard", "eco", "predictive")
TRUCKS = ("paper", "hard", "european", "american")
MICHIGAN = ("platoons/8vehicles_1.mat", "platoons/8vehicles_2.mat")
OPENACC = ("platoons/dynamic_part4.csv", "platoons/handling_part26.csv")


def data_file(name: str) -> Path:
    if not os.environ.get("CCC_DATA"):
        raise InputError("set CCC_DATA to the folder of public recordings: see docs/data.md.")
    return Path(os.environ["CCC_DATA"], name)


def recording(name: str) -> Traffic:
    return read_traffic(data_file(name))


def driven(
    traffic: Traffic | Plan | None, settings: Mapping[str, Any], route: Route | None = None
) -> Drive:
    """Through CAN. A collision cuts a drive short, and must not pass for a saving."""
    drive = run_rig(traffic, load_config(None, settings), route=route)
    if drive.summary.collision:
        raise RuntimeError(f"{drive.name}: a collision with {settings}")
    return drive


def span(values: Iterable[float], decimals: int = 0, *, signed: bool = False) -> str:
    """From the least to the most, or one figure where the two read alike."""
    ordered, layout = sorted(values), f"{'+' * signed}z.{decimals}f"
    ends = (format(value, layout) for value in (ordered[0], ordered[-1]))
    return " to ".join(dict.fromkeys(ends)).replace("-", "−")


def markdown(table: Table) -> str:
    header, rows = table
    first, *rest = (f"| {' | '.join(cells)} |" for cells in (header, *rows))
    return "\n".join([first, "|---" * len(header) + "|", *rest])
