"""`ccc compare`: the shipped profiles beside SUMO's ACC."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from tools.cli import options


def register(app: typer.Typer) -> None:
    app.command()(compare)


def compare(
    files: Annotated[
        list[Path] | None, Argument(metavar="[TRAFFIC]...", help="What to drive behind.")
    ] = None,
    route_file: options.RouteFile = None,
    others: Annotated[
        list[Path] | None,
        Option("--with", metavar="FILE", help="Drive this configuration too. May be repeated."),
    ] = None,
    senders: Annotated[
        str | None,
        Option(metavar="N,N... or all", help="Sweep: hear each of these alone, against nobody."),
    ] = None,
    set_speeds: Annotated[
        str | None, Option(metavar="V,V...", help="Sweep the senders at these set speeds, in m/s.")
    ] = None,
    settings: options.Settings = None,
    connected: options.Connected = None,
    seed: options.Seed = None,
    json: options.Json = False,
) -> None:
    """Compare ACC, the profiles and SUMO's ACC in this traffic."""
    from controller.config import load_config
    from dbc.errors import InputError
    from hil.sim.sumo_acc import sumo_tools
    from tools.commands import compare as comparison
    from tools.commands.drive import compile_ahead
    from tools.commands.itinerary import Itinerary, load_itinerary, load_route, load_traffic
    from tools.terminal import say, say_json, say_table, warn

    shared = options.settings_from(settings, connected=connected, seed=seed)
    configs = comparison.contenders(shared)
    configs |= {f"with {path}": load_config(path, shared) for path in others or ()}
    if (senders or set_speeds) and (route_file or not files):
        raise InputError("--senders and --set-speeds need TRAFFIC, and sweep it on a level road.")
    traffics = [load_traffic(path, configs["standard"]) for path in files or ()]
    if senders or set_speeds:
        raise typer.Exit(comparison.sweep(traffics, configs, senders, set_speeds, json))
    if traffics:
        route = load_route(route_file) if route_file else None
        itineraries = [Itinerary(traffic, route) for traffic in traffics]
        if not sumo_tools():
            warn("SUMO is not installed, so its ACC is left out.")
    else:
        itineraries = [load_itinerary(None, route_file, configs["standard"])]
    compile_ahead()
    results, collision = [], False
    for itinerary in itineraries:
        drives = comparison.compare(itinerary.traffic, configs, itinerary.route)
        for text in dict.fromkeys(t for drive in drives.values() for t in itinerary.remarks(drive)):
            warn(text)
        results.append({"name": itinerary.name, "laws": comparison.figures(drives)})
        collision |= any(
            drives[label].summary.collision or itinerary.fell_short(drives[label])
            for label in configs
        )
        if not json:
            say(itinerary.name)
            say_table(comparison.HEADER, comparison.rows(drives))
            say("")
    if json:
        say_json({"traffic": results})
    raise typer.Exit(int(collision))
