"""`ccc bench`."""

from enum import StrEnum
from typing import Annotated

import typer

from tools.cli import options as opt


class Group(StrEnum):
    """Each is a module of `tools.bench`."""

    STEP = "step"
    NATIVE = "native"
    RIG = "rig"
    BATCH = "batch"
    TUNING = "tuning"
    REPLAY = "replay"
    STARTUP = "startup"
    GATEWAY = "gateway"


def register(app: typer.Typer) -> None:
    app.command()(bench)


def bench(
    groups: Annotated[
        list[Group] | None,
        typer.Argument(metavar="[GROUP]...", help=f"Of {', '.join(Group)}. Default: all."),
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Short runs, too short to judge by.")
    ] = False,
    out: opt.Out = None,
    as_json: opt.Json = False,
) -> None:
    """The benchmarks, each beside its baseline. All of them take a quarter of an hour."""
    import dataclasses
    import importlib

    from tools.output import OutputFolder
    from tools.terminal import say_json, say_table, tell

    folder = None if out is None else OutputFolder(out, "bench", [], ["summary.json"])
    figures = []
    for group in groups or Group:
        tell(f"Measuring {group}")
        figures += importlib.import_module(f"tools.bench.{group}").measure(quick)
    summary = {"figures": [dataclasses.asdict(f) | {"ratio": f.ratio} for f in figures]}
    if folder:
        folder.write_summary(summary)
    if as_json:
        say_json(summary)
    else:
        header = ("benchmark", "baseline", "target", "measured", "baseline's", "ratio", "met")
        say_table(header, (figure.row() for figure in figures), text_columns=3)
    raise typer.Exit(int(not quick and not all(figure.met for figure in figures)))
