"""ccc run: the gateway."""

from pathlib import Path
from typing import Annotated

import typer

from tools.cli.options import ConfigFile, Gains, Json, Profile, Settings, config_from


def register(app: typer.Typer) -> None:
    app.command()(run)


def run(
    config_file: ConfigFile = None,
    settings: Settings = None,
    gains: Gains = None,
    profile: Profile = None,
    actuate: Annotated[
        bool, typer.Option("--actuate", help="Command the engine and the brakes.")
    ] = False,
    live: Annotated[bool, typer.Option("--live", help="Show a live view on the terminal.")] = False,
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
    from tools.live import describe_timing, watcher

    config = config_from(config_file, settings, gains=gains, profile=profile)
    outcome = run_gateway(config, actuate=actuate, watch=watcher(config, live), warn=warn)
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
