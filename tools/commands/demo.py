"""The demo: ACC, the paper's law and the planner behind the same traffic."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from controller.config import Config, gain_settings, with_settings
from dbc.errors import InputError
from hil.drive import Drive
from hil.rig.runners.lockstep import run_rig
from hil.traffic.synthetic.synth import busy_road
from tools.commands.drive import (
    RECORDING,
    RESULTS,
    BusChoice,
    compile_ahead,
    sampled,
    through_can,
)
from tools.commands.itinerary import Itinerary, load_traffic
from tools.output import OutputFolder
from tools.report.demo import RECORDED, conditions, demo_page, demo_table, fuel_verdict
from tools.report.figures import saving_percent
from tools.terminal import say, say_json, say_table, tell, warn

_DURATION_S = 150.0
_SET_SPEED = {"law.max_speed_mps": 25.0}  # 90 km/h, which trucks may drive in most places
_FIXED = {"adaptation.enabled": False}


def at_a_trucks_speed(config: Config, settings: Mapping[str, Any]) -> Config:
    """The paper's 126 km/h stays only if `settings` ask for it, since files hold defaults too."""
    if config.law.max_speed_mps != Config().law.max_speed_mps or _SET_SPEED.keys() & settings:
        return config
    return with_settings(config, _SET_SPEED)


def contenders(config: Config) -> dict[str, Config]:
    """The configured gains, the same with no wait, the ACC that they fall back on, the planner."""
    if config.profile == "predictive":  # or the planner would be set against itself
        standard = contenders(with_settings(config, {"profile": "standard"}))
        return standard | {"predictive": with_settings(config, {"paper": False})}
    config = with_settings(config, {"law.forecast.enabled": False})
    if not config.law.links:
        raise InputError("the demo compares ACC with a connected law. Give gains with BL above 0.")
    at_once = {f"law.links.{index}.sigma_s": 0.0 for index in range(len(config.law.links))}
    configs = {
        "acc": with_settings(config, gain_settings(config.law.fallback_beta_per_s) | _FIXED),
        "ccc": with_settings(config, at_once | _FIXED),
        RECORDED: config,
    }
    try:
        planning = with_settings(with_settings(config, _FIXED), {"profile": "predictive"})
        configs["predictive"] = with_settings(planning, {"paper": False})  # it would not plan
    except InputError as error:  # as on a truck that is too slow for its gains
        warn(f"the predictive profile is left out, because it does not suit {error}")
    return configs


def run_demo(
    traffic_file: Path | None,
    config_file: Path | None,
    config: Config,
    wiring: BusChoice,
    out: Path,
    as_json: bool,
) -> int:
    """Drive, print and write the report. Returns the exit status."""
    configs, synthetic = contenders(config), traffic_file is None
    if traffic_file is None:
        traffic = busy_road(config.rig.seed, _DURATION_S)
    else:
        traffic = load_traffic(traffic_file, config)
    folder = OutputFolder(out, "demo", [traffic_file, config_file], RESULTS + RECORDING)
    compile_ahead()
    # Every bus gives the same frames, so only the drive that is recorded takes a slow one.
    recorded = through_can(Itinerary(traffic), configs[RECORDED], wiring, folder)
    drives: dict[str, Drive] = {
        key: recorded if key == RECORDED else run_rig(traffic, each)
        for key, each in configs.items()
    }

    summary = {
        key: dataclasses.asdict(drive.summary)
        | {
            "saving_percent": saving_percent(drive, drives["acc"]),
            "fuel_saving_percent": saving_percent(drive, drives["acc"], "fuel_l_per_100km"),
        }
        for key, drive in drives.items()
    }
    folder.write_summary(summary)
    folder.write_signals(sampled(recorded))
    page = demo_page(drives, traffic, synthetic=synthetic)
    report = folder.write_text("report.html", page.html())
    if as_json:
        say_json(summary)
    else:
        say_table(*demo_table(drives))
        say(f"\n{fuel_verdict(drives)}\n{conditions(recorded, traffic, synthetic=synthetic)}")
    tell(f"Report: {report}")
    return int(any(drive.summary.collision for drive in drives.values()))
