"""`ccc demo`, `ccc hil` and `ccc simulate`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from tools.cli import options as opt
from tools.cli.external import ExternalOptions

TrafficFile = Annotated[
    Path | None,
    typer.Argument(
        metavar="[TRAFFIC]", help="A traffic file or a drive log. None: an empty route."
    ),
]
BusOption = Annotated[
    str | None,
    typer.Option(
        "--bus",
        metavar="<memory|virtual|slcan|socketcan>",
        help="By default virtual, or slcan with --realtime. "
        "With --external, any python-can interface; by default socketcan.",
    ),
]
Channels = Annotated[
    str | None,
    typer.Option(
        metavar="TRUCK,V2X",
        help="The two socketcan channels; by default vcan0,vcan1. With --external, one or two.",
    ),
]


@dataclass(frozen=True)
class DriveOptions(opt.SimulationOptions):
    connected: opt.Connected = None


@dataclass(frozen=True)
class RigOptions(DriveOptions):
    ideal_sensors: opt.IdealSensors = False


def register(app: typer.Typer) -> None:
    for command in (demo, hil, simulate):
        app.command()(opt.with_groups(command))


def demo(
    *,
    traffic: Annotated[
        Path | None,
        typer.Argument(metavar="[FILE]", help="Your traffic. Default: synthetic waves."),
    ] = None,
    options: RigOptions,
    bus: BusOption = None,
    channels: Channels = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Write the results here.")] = Path(
        "ccc-demo"
    ),
    as_json: opt.Json = False,
) -> None:
    """Compare ACC, the paper's law and the planner, in litres.

    The set speed is 90 km/h, unless you change law.max_speed_mps.
    """
    from tools.commands.demo import at_a_trucks_speed, run_demo
    from tools.commands.drive import choose_bus

    config = at_a_trucks_speed(options.load(), opt.settings_from(options.settings))
    wiring = choose_bus(bus, channels)
    raise typer.Exit(run_demo(traffic, options.config_file, config, wiring, out, as_json))


def hil(
    *,
    traffic: TrafficFile = None,
    route: opt.RouteFile = None,
    options: RigOptions,
    bus: BusOption = None,
    channels: Channels = None,
    realtime: Annotated[
        bool, typer.Option("--realtime", help="Run the controller as a process, on the wall clock.")
    ] = False,
    bench: ExternalOptions,
    out: opt.Out = None,
    as_json: opt.Json = False,
) -> None:
    """Drive the simulated truck behind this traffic, through CAN."""
    from dbc.errors import InputError
    from tools.commands import drive as work
    from tools.commands.itinerary import load_itinerary

    config = options.load(wiring=bench.settings(bus, channels))
    inputs = [traffic, route, options.config_file]
    if bench.external:
        from tools.commands.external import drive_device

        if realtime:
            raise InputError("--realtime starts our controller, and --external none. Choose one.")
        itinerary = load_itinerary(traffic, route, config)
        raise typer.Exit(drive_device(itinerary, inputs, config, bench.reset, out, as_json))
    wiring, itinerary = (
        work.choose_bus(bus, channels, realtime),
        load_itinerary(traffic, route, config),
    )
    folder = work.open_folder(out, "hil", inputs)
    work.compile_ahead()
    drive = work.through_can(itinerary, config, wiring, folder)
    raise typer.Exit(work.present(drive, itinerary, folder, as_json))


def simulate(
    *,
    traffic: TrafficFile = None,
    route: opt.RouteFile = None,
    options: DriveOptions,
    out: opt.Out = None,
    as_json: opt.Json = False,
) -> None:
    """Drive behind this traffic with no CAN and no sensors."""
    from hil.sim.simulation import simulate as run
    from tools.commands import drive as work
    from tools.commands.itinerary import load_itinerary

    config = options.load()
    itinerary = load_itinerary(traffic, route, config)
    folder = work.open_folder(out, "simulate", [traffic, route, options.config_file])
    drive = run(itinerary.traffic, config, route=itinerary.route)
    raise typer.Exit(work.present(drive, itinerary, folder, as_json))
