"""ccc doctor: check a machine and its buses."""

from typing import TYPE_CHECKING, Annotated

import typer

from tools.cli.options import ConfigFile, Json, Settings, config_from

if TYPE_CHECKING:
    from controller.gateway.doctor import Diagnosis

_SECONDS = (0.1, 600.0)


def register(app: typer.Typer) -> None:
    app.command()(doctor)


def doctor(
    config_file: ConfigFile = None,
    settings: Settings = None,
    seconds: Annotated[float, typer.Option("--seconds", help="How long to listen.")] = 6.0,
    as_json: Json = False,
) -> None:
    """Check the truck's signals, and this machine's timing.

    It only listens. The exit status is 1 if something would stop a shadow drive.
    """
    from dataclasses import asdict

    from controller.gateway.doctor import examine
    from dbc.errors import InputError
    from tools.terminal import say_json, tell

    if not _SECONDS[0] <= seconds <= _SECONDS[1]:
        raise InputError(f"--seconds {seconds:g}: expected {_SECONDS[0]:g} to {_SECONDS[1]:g}.")
    config = config_from(config_file, settings)
    diagnosis = examine(config, seconds, tell)
    if as_json:
        say_json(asdict(diagnosis))
    else:
        _show(diagnosis)
    if diagnosis.problems:
        raise typer.Exit(1)


def _show(diagnosis: "Diagnosis") -> None:
    from tools.live import describe_bridge, describe_bus, describe_timing
    from tools.terminal import say, say_table

    rows = [
        (
            found.signal,
            found.message,
            found.need,
            "yes" if found.present else "no",
            "" if found.source is None else f"0x{found.source:02X}",
            " ".join(f"0x{source:02X}" for source in found.other_sources),
            f"{found.rate_hz:.1f}" if found.present else "",
        )
        for found in diagnosis.signals
    ]
    say_table(("signal", "in", "need", "heard", "from", "also from", "Hz"), rows, text_columns=6)
    say("")
    for name, bus in diagnosis.buses.items():
        say(f"{name} bus: {describe_bus(bus)}")
    if diagnosis.bridge:
        say(f"bridge: {describe_bridge(diagnosis.bridge)}")
    say(f"timing: {describe_timing(diagnosis.timing)}")
    say(f"This machine {'holds' if diagnosis.holds_rate else 'does not hold'} the rate.\n")
    for label, lines in (
        ("warning", diagnosis.warnings),
        ("before --actuate", diagnosis.obstacles),
        ("problem", diagnosis.problems),
    ):
        for line in lines:
            say(f"{label}: {line}")
    say("Not ready." if diagnosis.problems else "Ready for a shadow drive.")
