"""The work of `ccc scenarios`."""

import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

from controller.config import Config
from controller.config.loading import as_table
from dbc.errors import InputError
from hil.rig.external.wire import WireVerdict
from hil.scenarios import (
    Outcome,
    Scenario,
    hunt_worst_case,
    load_scenario,
    random_scenario,
    run_scenario,
    save_scenario,
    shipped_scenarios,
)
from hil.scenarios.files import dump_scenario
from hil.scenarios.planning import config_for
from hil.scenarios.sweep import Run, run_all, run_random, runs_of
from tools.commands.drive import VOID_STATUS, compile_ahead
from tools.commands.itinerary import read_and_warn
from tools.output import OutputFolder, output_file
from tools.report.scenarios.text import (
    HEADER,
    junit_xml,
    least_gap_m,
    outcome_rows,
    outcomes_verdict,
    tally,
)
from tools.terminal import progress, say, say_json, say_table, tell

Result = TypeVar("Result")

_FAILURES_FOLDER = Path("ccc-failures")
_FAILURES_SAVED = 20


def open_folder(out: Path | None, inputs: Iterable[Path | None], *more: str) -> OutputFolder | None:
    names = ("summary.json", "junit.xml", "report.html", *more)
    return None if out is None else OutputFolder(out, "scenarios", inputs, names)


def list_scenarios(names: Sequence[str], as_json: bool) -> None:
    descriptions = {scenario.name: scenario.description for scenario in _load(names)}
    if as_json:
        say_json(descriptions)
    else:
        say_table(("scenario", "description"), descriptions.items(), text_columns=2)


def choose_runs(names: Sequence[str], config: Config, plant: str | None) -> list[Run]:
    named_in_config = config.plant.model if config.plant.model != Config().plant.model else None
    scenarios = _load(names)
    for traffic in dict.fromkeys(filter(None, (scenario.traffic for scenario in scenarios))):
        read_and_warn(Path(traffic))
    return runs_of(scenarios, plant or named_in_config)


def suite(runs: Sequence[Run], config: Config, bus: str, scheduler: str | None) -> list[Outcome]:
    return _collect(run_all(runs, config, bus, scheduler), len(runs))


def sweep(
    count: int, config: Config, scheduler: str | None, out: OutputFolder | None, worse: bool
) -> list[Outcome]:
    """Run random cases, and save the first that fail."""
    outcomes = _collect(run_random(count, config, scheduler, worse), count)
    failed = [index for index, outcome in enumerate(outcomes) if not outcome.passed]
    out = _for_cases(out)
    for index in failed[:_FAILURES_SAVED]:
        case = random_scenario(config.rig.seed, index, config, worse=worse)
        outcomes[index] = _save(case, config, out, "a failing case")
    return outcomes


def hunt(
    count: int, config: Config, scheduler: str | None, out: OutputFolder | None
) -> list[Outcome]:
    """Search for the least gap. The worst case is saved in `out`, and so are failing ones."""
    cases, outcomes = zip(*_collect(hunt_worst_case(count, config, scheduler), count), strict=True)
    results, out = list(outcomes), _for_cases(out)
    order = sorted(range(count), key=lambda index: results[index].summary.min_gap_m)
    failed = [index for index in order if not results[index].passed][:_FAILURES_SAVED]
    for index in failed or order[: out is not None]:
        what = "a failing case" if failed else "the worst case"
        results[index] = _save(cases[index], config, out, what)
    return results


def _for_cases(out: OutputFolder | None) -> OutputFolder | None:
    """Saved cases outlast a run of the suite. Only the next search replaces them."""
    if out is None:
        return None
    cases = OutputFolder(out.folder, "search", out.inputs, ())
    cases.clear()
    return cases


def _save(case: Scenario, config: Config, folder: OutputFolder | None, what: str) -> Outcome:
    """As a file that needs nothing else. Returns its outcome, with the signals."""
    whole = as_table(config_for(case, config, None))
    case = case.model_copy(update={"plant": whole.pop("plant"), "config": whole})
    if folder:
        path = folder.write_text(f"{case.name}.toml", dump_scenario(case))
    else:
        with output_file(_FAILURES_FOLDER / f"{case.name}.toml") as path:
            save_scenario(case, path)
    tell(f"Saved {what}: {path}")
    return run_scenario(case)


def present(
    outcomes: Sequence[Outcome], folder: OutputFolder | None, as_json: bool, *, only_failures: bool
) -> int:
    """Print and write the outcomes, and return the exit status."""
    counts = tally(outcomes)
    shown = [outcome for outcome in outcomes if not (only_failures and outcome.passed)]
    results = [_as_json(outcome) for outcome in shown]
    summary: dict[str, Any] = counts | {"min_gap_m": least_gap_m(outcomes), "results": results}
    if wires := [outcome.wire for outcome in outcomes if outcome.wire]:
        summary["wire"] = _of_all(outcomes, wires)
    if folder:
        from tools.report.scenarios.page import scenarios_page

        folder.write_summary(summary)
        folder.write_text("junit.xml", junit_xml(outcomes))
        tell(f"Report: {folder.write_text('report.html', scenarios_page(outcomes, shown).html())}")
    if as_json:
        say_json(summary)
    else:
        if shown:
            say_table(HEADER, outcome_rows(shown[:_FAILURES_SAVED] if only_failures else shown), 3)
        say(outcomes_verdict(outcomes))
    return 1 if counts["failed"] else VOID_STATUS * bool(counts["void"])


def _as_json(outcome: Outcome) -> dict[str, Any]:
    keys = ("name", "plant", "failures", "remarks", "not_judged")
    result = {key: getattr(outcome, key) for key in keys} | dataclasses.asdict(outcome.summary)
    return result | {"wire": dataclasses.asdict(outcome.wire)} if outcome.wire else result


def _of_all(outcomes: Sequence[Outcome], wires: Sequence[WireVerdict]) -> dict[str, Any]:
    """The wire over the whole suite."""
    results = {wire.result for wire in wires}
    faults = (
        f"{outcome.name}: {fault}"
        for outcome, wire in zip(outcomes, wires, strict=True)
        for fault in wire.faults * (not wire.void)
    )
    worst = next(result for result in ("fail", "void", "pass") if result in results)
    return {"result": worst, "faults": list(faults)}


def _load(names: Sequence[str]) -> list[Scenario]:
    scenarios: list[Scenario] = []
    for name in names:
        files = sorted(Path(name).glob("*.toml")) if Path(name).is_dir() else [Path(name)]
        if not files:
            raise InputError(f"{name}: this folder holds no .toml file.")
        scenarios += map(load_scenario, files)
    return scenarios or shipped_scenarios()


def _collect(outcomes: Iterator[Result], count: int) -> list[Result]:
    compile_ahead()
    collected = []
    with progress(f"Running {count} scenarios") as advance:
        for outcome in outcomes:
            collected.append(outcome)
            advance(len(collected) / count)
    return collected
