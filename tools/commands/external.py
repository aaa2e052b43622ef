"""The work of `ccc hil --external` and `ccc scenarios --external`."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from controller.config import Config
from dbc.compiled.jit import is_cached
from dbc.errors import InputError
from dbc.wire.candump import format_frames
from hil.collision import explain_collision
from hil.rig.external.bench import OVERHEAD_S, Bench
from hil.rig.tick import absorb
from hil.scenarios import Outcome, run_scenario
from hil.scenarios.planning import config_for, plan_for
from hil.scenarios.sweep import Run
from tools.commands.drive import RESULTS, present
from tools.commands.itinerary import Itinerary
from tools.output import OutputFolder
from tools.report.scenarios.text import junit_xml
from tools.terminal import complain, progress, tell

BUS_LOG = "bus.log"


def drive_device(
    itinerary: Itinerary,
    inputs: Sequence[Path | None],
    config: Config,
    reset: str | None,
    out: Path | None,
    as_json: bool,
) -> int:
    """Returns the exit status."""
    names = (*RESULTS, "junit.xml", BUS_LOG)
    folder = None if out is None else OutputFolder(out, "hil", inputs, names)
    with _open_bench(config, reset, folder) as bench, progress("Driving") as advance:
        drive = bench.drive(itinerary.plan(config), on_progress=advance)
    wire, summary = drive.wire, drive.summary
    if folder:
        hit = (f"collision: {explain_collision(drive)}",) if summary.collision else ()
        short = tuple(itinerary.remarks(drive)) if itinerary.fell_short(drive) else ()
        failures = () if wire.void else wire.faults + hit + short
        plant = config.plant.model
        outcome = Outcome(drive.name, "", plant, failures, summary, None, wire.remarks, wire=wire)
        folder.write_text("junit.xml", junit_xml([outcome]))
    return present(drive, itinerary, folder, as_json, wire)


def run_on_device(
    runs: Sequence[Run], config: Config, reset: str | None, folder: OutputFolder | None
) -> list[Outcome]:
    """The outcomes so far are kept if the bench cannot go on."""
    # Planned now, so that a mistake in the last file does not show after an hour.
    plans = [plan_for(scenario, config_for(scenario, config, plant)) for scenario, plant in runs]
    minutes = sum(plan.duration_s + OVERHEAD_S for plan in plans) / 60
    outcomes: list[Outcome] = []
    with (
        _open_bench(config, reset, folder) as bench,
        progress(f"Running {len(runs)} scenarios in about {minutes:.1f} minutes") as advance,
    ):
        for scenario, plant in runs:
            try:
                outcomes.append(run_scenario(scenario, config, plant=plant, bench=bench))
            except (InputError, KeyboardInterrupt) as error:
                if not outcomes:
                    raise
                complain(str(error) or "interrupted.")
                break
            advance(len(outcomes) / len(runs))
            if bench.stopped:
                break
    if len(outcomes) < len(runs):
        tell(f"{len(runs) - len(outcomes)} scenarios were not run.")
    return outcomes


@contextmanager
def _open_bench(config: Config, reset: str | None, folder: OutputFolder | None) -> Iterator[Bench]:
    if not is_cached(absorb):
        tell("Compiling the rig, which takes a minute once.")
    with ExitStack() as stack:
        log = stack.enter_context(folder.open(BUS_LOG)) if folder else None
        record = (lambda frames: log.write(format_frames(frames))) if log else None
        yield stack.enter_context(Bench(config, reset=reset, on_frames=record, tell=tell))
