"""The work of `ccc sumo`."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from controller.config import Config, envelope_warnings, load_config, with_settings
from controller.config.loading import PROFILES
from dbc.errors import InputError
from dbc.io.files import read_bytes
from dbc.j1939 import KPH_PER_MPS
from hil.sumo.sweep import TripFigures, by_share, sweep_shares
from hil.sumo.world import Setting, import_sumo
from tools.commands.drive import compile_ahead
from tools.output import OutputFolder
from tools.report.sumo.text import remarks, share_table, sweep_verdict
from tools.terminal import progress, say, say_json, say_table, tell, warn

RESULTS = ("summary.json", "runs.csv", "report.html")
_SET_SPEED_MPS = 25.0  # 90 km/h, which trucks may drive in most places
_COLUMNS = [field.name for field in fields(TripFigures) if field.repr]


def parse_shares(text: str) -> list[float]:
    try:
        shares = sorted({float(part) for part in text.split(",")})
    except ValueError:
        shares = []
    if not (shares and all(0 <= share <= 1 for share in shares)):
        raise InputError(f"--penetration {text}: expected shares from 0 to 1, such as 0,0.1,1.")
    return shares


def contenders(
    config_file: Path | None, settings: Mapping[str, Any], profiles: str | None
) -> dict[str, Config]:
    own = load_config(config_file, settings)
    if own.law.max_speed_mps == Config().law.max_speed_mps:
        settings = {"law.max_speed_mps": _SET_SPEED_MPS, **settings}
        own = load_config(config_file, settings)
    for text in envelope_warnings(own):
        warn(text)
    if profiles is None and (config_file or "profile" in settings):
        return {own.profile: own}
    shipped = ["standard", *sorted({path.stem for path in PROFILES.glob("*.toml")} - {"standard"})]
    names = [name.strip().lower() for name in profiles.split(",")] if profiles else shipped
    # A file's keys may be its own profile's, so another profile is laid over them.
    return {name: with_settings(own, {"profile": name, **settings}) for name in names}


def check(setting: Setting) -> None:
    """What would fail in every trip."""
    import_sumo()
    if setting.config_file:
        read_bytes(setting.config_file)


def run(
    configs: Mapping[str, Config],
    shares: Sequence[float],
    seed_count: int,
    setting: Setting,
    scheduler: str | None,
) -> list[TripFigures]:
    first, trips = next(iter(configs.values())), []
    seeds = range(first.rig.seed, first.rig.seed + seed_count)
    count, kph = len(configs) * len(shares) * seed_count, first.law.max_speed_mps * KPH_PER_MPS
    if scheduler is None:
        compile_ahead()
    with progress(f"Driving {count} trips at a set speed of {kph:.0f} km/h") as advance:
        for trip in sweep_shares(configs, shares, seeds, setting, scheduler):
            trips.append(trip)
            advance(len(trips) / count)
    return trips


def present(
    trips: Sequence[TripFigures],
    setting: Setting,
    configs: Mapping[str, Config],
    folder: OutputFolder | None,
    as_json: bool,
) -> int:
    """Print and write the trips, and return the exit status."""
    shares = by_share(trips)
    runs = [{name: getattr(trip, name) for name in _COLUMNS} for trip in trips]
    summary = {"runs": runs, "shares": [asdict(share) for share in shares]}
    for text in remarks(trips):
        warn(text)
    if folder:
        from tools.report.sumo.page import sumo_page

        folder.write_summary(summary)
        folder.write_table("runs.csv", _COLUMNS, (list(run.values()) for run in runs))
        page = sumo_page(setting.name, trips, shares, configs)
        tell(f"Report: {folder.write_text('report.html', page.html())}")
    if as_json:
        say_json(summary)
    else:
        say_table(*share_table(shares))
        say(f"\n{sweep_verdict(trips, shares)}")
    return int(not all(trip.arrived for trip in trips))
