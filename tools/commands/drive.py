"""What the commands that drive share: a bus, and the results out."""

import dataclasses
import multiprocessing
import signal
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from controller.config import Config
from controller.recording.origin import recorded_config
from dbc.compiled.jit import compile_part, is_cached
from dbc.errors import InputError
from dbc.wire.candump import format_frames
from hil.drive import Drive, Signals
from tools.commands.itinerary import Itinerary
from tools.output import OutputFolder
from tools.terminal import progress, say, say_json, say_table, tell, warn

if TYPE_CHECKING:
    from hil.rig.external.wire import WireVerdict

VOID_STATUS = 3  # neither passed nor failed
LOG = "drive.log"
RESULTS = ("summary.json", "signals.csv", "report.html")
RECORDING = (LOG, "drive.toml", "drive.part[0-9][0-9][0-9][0-9]*")
_SIGNAL_RATE_HZ = 10


class BusChoice(NamedTuple):
    bus: str
    channels: list[str] | None
    realtime: bool


def choose_bus(bus: str | None, channels: str | None, realtime: bool = False) -> BusChoice:
    """What --bus, --channels and --realtime ask for, checked before any time is spent."""
    bus = (bus or ("slcan" if realtime else "virtual")).lower()
    if bus not in ("memory", "virtual", "slcan", "socketcan"):
        raise InputError(f"--bus {bus}: choose memory, virtual, slcan or socketcan.")
    if realtime and bus not in ("slcan", "socketcan"):
        raise InputError(
            f"--bus {bus} stays inside one process. --realtime needs slcan or socketcan."
        )
    if bus == "slcan" and not realtime:
        raise InputError("--bus slcan joins two processes, so it needs ccc hil --realtime.")
    names = [name.strip() for name in channels.split(",")] if channels is not None else None
    if names is not None and (bus != "socketcan" or len(set(names)) != 2 or len(names) != 2):
        raise InputError("--channels takes two different names, and goes with --bus socketcan.")
    if bus == "socketcan":
        from dbc.wire.bus import open_bus
        from hil.rig.runners.wires import DEFAULT_CHANNELS

        for name in names or DEFAULT_CHANNELS:
            open_bus(bus, name).shutdown()
    return BusChoice(bus, names, realtime)


def open_folder(
    out: Path | None, command: str, inputs: Iterable[Path | None]
) -> OutputFolder | None:
    names = RESULTS if command == "simulate" else RESULTS + RECORDING
    return None if out is None else OutputFolder(out, command, inputs, names)


def compile_ahead() -> None:
    """On a first run, say why it is slow, and share the compiling with a second process."""
    from controller.binding import step_at
    from controller.instance import COMPILING, Controller
    from controller.safety.filter import decide
    from dbc.frames import new_frames
    from hil.rig.plan import Plan
    from hil.rig.runners.lockstep import run_rig, warm_rig
    from hil.rig.tick import absorb

    def beside() -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which ends us
        spare, plan = Controller(), Plan("warm-up", 0.01, 0.0, 1.0)
        state, params = spare.state[0], spare.params[0]
        compile_part(decide, state.command, params, params.law, state.situation)
        warm_rig(plan, Config())
        run_rig(plan)

    if is_cached(step_at) and is_cached(absorb):
        return
    tell(COMPILING)
    other = multiprocessing.get_context("fork").Process(target=beside, daemon=True)
    other.start()
    Controller().step(new_frames(0), 0)
    other.join()


def through_can(
    itinerary: Itinerary,
    config: Config,
    wiring: BusChoice,
    folder: OutputFolder | None,
    label: str = "Driving",
) -> Drive:
    """Run the rig with a progress bar, and record the frames in `folder`."""
    from hil.rig.runners.lockstep import run_rig

    bus, channels, plan = wiring.bus, wiring.channels, itinerary.plan(config)
    with ExitStack() as stack:
        advance = stack.enter_context(progress(label))
        if wiring.realtime:
            from hil.rig.runners.realtime import run_realtime

            log = stack.enter_context(folder.lent()) / LOG if folder else None
            timed = run_realtime(
                plan, config, bus=bus, channels=channels, record_to=log, on_progress=advance
            )
            timing = timed.timing
            tell(f"The controller missed {timing.missed_deadlines} of {timing.ticks} deadlines.")
            for text in timed.warnings:
                warn(text)
            return timed
        file = stack.enter_context(folder.open(LOG)) if folder else None
        record = (lambda frames: file.write(format_frames(frames))) if file else None
        drive = run_rig(
            plan, config, bus=bus, channels=channels, on_frames=record, on_progress=advance
        )
    if folder:
        folder.write_text("drive.toml", recorded_config(drive.config))
    return drive


def sampled(drive: Drive) -> Signals:
    """The signals at the rate of signals.csv."""
    every = max(drive.config.rate_hz // _SIGNAL_RATE_HZ, 1)
    return {name: values[::every] for name, values in drive.signals.items()}


def present(
    drive: Drive,
    itinerary: Itinerary,
    folder: OutputFolder | None,
    as_json: bool,
    wire: "WireVerdict | None" = None,
) -> int:
    """Print and write a drive's results, and return the exit status."""
    from tools.report.figures import summary_rows, verdict

    summary, remarks = dataclasses.asdict(drive.summary), itinerary.remarks(drive)
    for text in remarks:
        warn(text)
    if wire:
        summary["wire"] = dataclasses.asdict(wire)
    if folder:
        from tools.report.drive import drive_page

        folder.write_summary(summary)
        folder.write_signals(sampled(drive))
        report = folder.write_text(
            "report.html",
            drive_page(drive, itinerary.traffic, itinerary.route, remarks, wire).html(),
        )
    if as_json:
        say_json(summary)
    else:
        say(verdict(drive))
        say_table(("", "value"), summary_rows([drive]))
        if wire:
            _say_wire(wire)
    if folder:
        tell(f"Report: {report}")
    if wire and wire.void:
        return VOID_STATUS
    return int(drive.summary.collision or itinerary.fell_short(drive) or bool(wire and wire.faults))


def _say_wire(wire: "WireVerdict") -> None:
    from tools.report.wire import wire_notes, wire_table, wire_verdict

    say(f"\n{wire_verdict(wire)}\n{wire_notes(wire)}")
    if wire.messages:
        say_table(*wire_table(wire))
    for text in wire.remarks:
        warn(text)
