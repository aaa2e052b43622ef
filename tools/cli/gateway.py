"""`ccc run`, `ccc doctor` and `ccc export`."""

from pathlib import Path
from typing import Annotated

import typer

from tools.cli.options import (
    ConfigFile,
    ConfigOptions,
    Json,
    Settings,
    config_from,
    with_groups,
)

_SECONDS = (0.1, 600.0)


def register(app: typer.Typer) -> None:
    app.command()(with_groups(run))
    app.command()(doctor)
    app.command()(with_groups(export))


def run(
    options: ConfigOptions,
    actuate: Annotated[
        bool, typer.Option("--actuate", help="Command the engine and the brakes.")
    ] = False,
    live: Annotated[bool, typer.Option("--live", help="Show a live view on the terminal.")] = False,
    route: Annotated[
        Path | None,
        typer.Option("--route", metavar="FILE", help="The road's places and heights, to plan by."),
    ] = None,
    init: Annotated[
        Path | None,
        typer.Option(
            "--init", metavar="DIR", help="Only write an example configuration and systemd unit."
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Run the gateway on a truck, until Ctrl-C or SIGTERM.

    Without --actuate it is in shadow mode: it decides and records, and sends nothing on the
    truck's bus.
    """
    from tools.terminal import complain, say, say_json, warn

    if init is not None:
        from tools.deploy import write_files

        written = [str(path) for path in write_files(init)]
        return say_json({"files": written}) if as_json else say("\n".join(written))

    from dataclasses import asdict

    from controller.gateway.run import run_gateway
    from tools.commands.run import describe_timing, watcher

    config = options.load()
    road = None
    if route is not None:
        from tools.commands.itinerary import load_route

        road = load_route(route).as_map()
        if not config.law.predictive.enabled:
            warn("only --profile predictive plans by the route.")
    watch = watcher(config, live)
    outcome = run_gateway(config, actuate=actuate, watch=watch, warn=warn, route=road)
    if as_json:
        say_json(asdict(outcome))
    else:
        say(describe_timing(outcome.timing))
        if outcome.recording:
            say(f"recording: {outcome.recording}, {outcome.dropped_ticks} ticks dropped")
    if outcome.failure:
        complain(outcome.failure)
        raise typer.Exit(1)
    return None


def doctor(
    config_file: ConfigFile = None,
    settings: Settings = None,
    seconds: Annotated[float, typer.Option("--seconds", help="How long to listen.")] = 6.0,
    log: Annotated[
        Path | None,
        typer.Option("--log", metavar="FILE", help="Examine a log's first 10 minutes, and no bus."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Check the truck's signals, and this machine's timing.

    It only listens. The exit status is 1 if something would stop a shadow drive.
    """
    from dataclasses import asdict

    from controller.gateway.doctor import examine
    from dbc.errors import InputError
    from tools.commands.doctor import examine_file, show
    from tools.terminal import say_json, tell

    if not _SECONDS[0] <= seconds <= _SECONDS[1]:
        raise InputError(f"--seconds {seconds:g}: expected {_SECONDS[0]:g} to {_SECONDS[1]:g}.")
    config = config_from(config_file, settings)
    diagnosis = examine_file(config, log, _SECONDS[1]) if log else examine(config, seconds, tell)
    if as_json:
        say_json(asdict(diagnosis))
    else:
        show(diagnosis, timed=log is None)
    if diagnosis.problems:
        raise typer.Exit(1)


def export(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write the files.")],
    options: ConfigOptions,
    target: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="x86_64, aarch64 or armv7. Default: this computer."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Write the controller as native code, to run with no Python.

    The configuration is inside. Where there is a linker, it writes libccc.so too.
    """
    from controller.export.targets import target_named
    from tools.commands import export as exports
    from tools.terminal import say, say_json

    chosen = target_named(target)
    summary = exports.export(options.load(), options.config_file, chosen, folder)
    if as_json:
        return say_json(summary)
    say("\n".join(summary["files"]))
    object_kb, state_kb = summary["object_bytes"] / 1e3, summary["state_bytes"] / 1e3
    return say(
        f"The {summary['profile']} profile for {chosen.name}. "
        f"The object has {object_kb:.0f} kB, and its state {state_kb:.0f} kB."
    )
