"""`ccc demo`."""

from pathlib import Path
from typing import Annotated

import typer

from tools.cli import options as opt
from tools.cli.drive import BusOption, Channels


def register(app: typer.Typer) -> None:
    app.command()(demo)


def demo(
    traffic: Annotated[
        Path | None,
        typer.Argument(metavar="[FILE]", help="Your traffic. Default: built-in stop-and-go waves."),
    ] = None,
    config: opt.ConfigFile = None,
    settings: opt.Settings = None,
    gains: opt.Gains = None,
    connected: opt.Connected = None,
    profile: opt.Profile = None,
    paper: opt.Paper = False,
    ideal_sensors: opt.IdealSensors = False,
    bus: BusOption = None,
    channels: Channels = None,
    seed: opt.Seed = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Write the results here.")] = Path(
        "ccc-demo"
    ),
    as_json: opt.Json = False,
) -> None:
    """Compare ACC with connected cruise control, and write a report."""
    from tools.demo import run_demo
    from tools.drives import wiring_from

    chosen = opt.config_from(
        config,
        settings,
        gains=gains,
        connected=connected,
        profile=profile,
        seed=seed,
        paper=paper,
        ideal_sensors=ideal_sensors,
    )
    wiring = wiring_from(bus, channels)
    raise typer.Exit(run_demo(traffic, config, chosen, wiring, out, as_json))
