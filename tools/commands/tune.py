"""Prints and writes what `ccc tune` found. Each function returns the exit status."""

from controller.config import Config, dump_config
from hil.tuning.result import Tuning
from hil.tuning.simulated import SimulatedTuning
from tools.output import OutputFolder
from tools.report.tuning import simulated_text, spectral_text
from tools.terminal import say, say_json, say_table, tell, warn

FILES = ("tuned.toml", "summary.json", "signals.csv", "report.html")
SIMULATION_FILES = (*FILES, "radar.toml")
_HINT = "Add --out DIR for the configuration and a report."


def present_spectral(tuning: Tuning, folder: OutputFolder | None, as_json: bool) -> int:
    for warning in tuning.warnings:
        warn(warning)
    if as_json:
        say_json(spectral_text.summary(tuning))
    else:
        say(spectral_text.verdict(tuning) + "\n")
        say_table(*spectral_text.gain_table(tuning))
        if tuning.trials:
            say("")
            say_table(*spectral_text.trial_table(tuning))
        say("\n" + spectral_text.stability(tuning))
    if folder:
        from tools.report.tuning.spectral_page import example_signals, tuning_page

        folder.write_summary(spectral_text.summary(tuning))
        folder.write_signals(example_signals(tuning.example))
        _write(folder, tuning.config, tuning_page(tuning).html())
    elif not as_json:
        tell(_HINT)
    return int(tuning.collision)


def present_simulated(tuning: SimulatedTuning, folder: OutputFolder | None, as_json: bool) -> int:
    for warning in tuning.warnings:
        warn(warning)
    if as_json:
        say_json(simulated_text.summary(tuning))
    else:
        say(simulated_text.verdict(tuning) + "\n")
        say_table(*simulated_text.setting_table(tuning))
        say("")
        say_table(*simulated_text.comparison_table(tuning), text_columns=2)
        say("")
        say_table(*simulated_text.curve_table(tuning))
    if folder:
        from tools.report.tuning.simulated_page import example_of, simulated_tuning_page
        from tools.report.tuning.spectral_page import example_signals

        folder.write_summary(simulated_text.summary(tuning))
        folder.write_signals(example_signals(example_of(tuning)))
        folder.write_text("radar.toml", dump_config(tuning.radar_config))
        _write(folder, tuning.config, simulated_tuning_page(tuning).html())
    elif not as_json:
        tell(_HINT)
    return int(not tuning.passed)


def _write(folder: OutputFolder, config: Config, html: str) -> None:
    written = folder.write_text("tuned.toml", dump_config(config))
    tell(f"Wrote {written}, for --config, and {folder.write_text('report.html', html)}.")
