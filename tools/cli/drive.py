"""`ccc hil` and `ccc simulate`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from tools.cli import options as opt


class Bus(StrEnum):
    MEMORY = "memory"
    VIRTUAL = "virtual"
    SLCAN = "slcan"
    SOCKETCAN = "socketcan"


TrafficFile = Annotated[
    Path, typer.Argument(metavar="TRAFFIC", help="A traffic file or a drive log.")
]
BusOption = Annotated[
    Bus | None,
    typer.Option("--bus", help="Default: virtual, or slcan with --realtime.", case_sensitive=False),
]
Channels = Annotated[
    str | None,
    typer.Option(metavar="TRUCK,V2X", help="The two socketcan channels. Default: vcan0,vcan1."),
]


def register(app: typer.Typer) -> None:
    app.command()(hil)
    app.command()(simulate)


def hil(
    traffic: TrafficFile,
    config: opt.ConfigFile = None,
    settings: opt.Settings = None,
    gains: opt.Gains = None,
    connected: opt.Connected = None,
    profile: opt.Profile = None,
    paper: opt.Paper = False,
    ideal_sensors: opt.IdealSensors = False,
    bus: BusOption = None,
    channels: Channels = None,
    realtime: Annotated[
        bool, typer.Option("--realtime", help="Run the controller as a process, on the wall clock.")
    ] = False,
    seed: opt.Seed = None,
    out: opt.Out = None,
    as_json: opt.Json = False,
) -> None:
    """Drive the simulated truck behind this traffic, through CAN."""
    from tools import drives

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
    wiring = drives.wiring_from(bus, channels, realtime)
    vehicles = drives.load_traffic(traffic, chosen)
    folder = drives.open_folder(out, [traffic, config], with_log=True)
    drives.compile_ahead()
    drive = drives.through_can(
        vehicles, chosen, wiring, folder.path(drives.LOG) if folder else None
    )
    raise typer.Exit(drives.present(drive, vehicles, folder, as_json))


def simulate(
    traffic: TrafficFile,
    config: opt.ConfigFile = None,
    settings: opt.Settings = None,
    gains: opt.Gains = None,
    connected: opt.Connected = None,
    profile: opt.Profile = None,
    paper: opt.Paper = False,
    seed: opt.Seed = None,
    out: opt.Out = None,
    as_json: opt.Json = False,
) -> None:
    """Drive behind this traffic with no CAN and no sensors."""
    from hil.simulation import simulate as run
    from tools import drives

    chosen = opt.config_from(
        config, settings, gains=gains, connected=connected, profile=profile, seed=seed, paper=paper
    )
    vehicles = drives.load_traffic(traffic, chosen)
    folder = drives.open_folder(out, [traffic, config], with_log=False)
    raise typer.Exit(drives.present(run(vehicles, chosen), vehicles, folder, as_json))
