"""`ccc replay`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from tools.cli import options as opt


def register(app: typer.Typer) -> None:
    app.command()(replay)


def replay(
    logs: Annotated[list[Path], Argument(metavar="LOG...", help="CAN logs, or folders of them.")],
    config: opt.ConfigFile = None,
    settings: opt.Settings = None,
    gains: opt.Gains = None,
    profile: opt.Profile = None,
    dbc_files: Annotated[
        list[Path] | None,
        Option("--dbc", metavar="FILE", help="Also decode its signals. May be repeated."),
    ] = None,
    channels: Annotated[
        list[str] | None,
        Option("--channel", metavar="NAME", help="Use only this channel. May be repeated."),
    ] = None,
    rate_hz: Annotated[
        int, Option("--rate", metavar="HZ", min=1, max=1000, help="Rows a second in signals.csv.")
    ] = 10,
    library: Annotated[
        Path | None, Option(metavar="FILE", help="Replay through this libccc.so of ccc export.")
    ] = None,
    library_command: Annotated[
        str | None,
        Option(metavar="COMMAND", help="Likewise through its replay.c, as by ssh or an emulator."),
    ] = None,
    scheduler: opt.Scheduler = None,
    out: opt.Out = None,
    as_json: opt.Json = False,
) -> None:
    """Replay recorded drives: ours bit for bit, others' in shadow."""
    from controller.config import load_config
    from tools.commands import replay as replays

    request = replays.ReplayOptions(
        config_file=config,
        config=load_config(config) if config else None,
        settings=opt.settings_from(settings, gains=gains, profile=profile),
        dbc_files=dbc_files or [],
        channels=channels or [],
        rate_hz=rate_hz,
        scheduler=scheduler,
        out=out,
        as_json=as_json,
        library=replays.library_from(library, library_command),
    )
    raise typer.Exit(replays.run(logs, request))
