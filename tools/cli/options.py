"""The options that several commands share, and the configuration that they add up to."""

import functools
import inspect
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, fields, is_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

if TYPE_CHECKING:
    from controller.config import Config

ConfigFile = Annotated[
    Path | None, Option("--config", metavar="FILE", help="A TOML configuration.")
]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change one setting. May be repeated."),
]
Gains = Annotated[
    str | None,
    Option("--gains", metavar="B1,BL,SL", help="β₁, β_L and σ_L of one link. BL = 0 is ACC."),
]
Connected = Annotated[
    str | None,
    Option(
        "--connected",
        metavar="N[,N...]",
        help="The vehicles that send BSMs, or none. Default: the farthest.",
    ),
]
Paper = Annotated[
    bool, Option("--paper", help="The paper's bare law: no safety filter, no comfort limits.")
]
Profile = Annotated[
    str | None,
    Option("--profile", metavar="NAME", help="standard (the default), eco or predictive."),
]
IdealSensors = Annotated[
    bool, Option("--ideal-sensors", help="Fresh inputs at every tick: no noise, loss or latency.")
]
Seed = Annotated[
    int | None, Option("--seed", metavar="N", min=0, help="The same seed gives the same bytes.")
]
Scheduler = Annotated[
    str | None, Option("--scheduler", metavar="ADDRESS", help="Work on this Dask cluster.")
]
RouteFile = Annotated[
    Path | None,
    Option("--route", metavar="FILE", help="The road's elevation: CSV, GPX or VECTO's .vdri."),
]
Out = Annotated[Path | None, Option("--out", metavar="DIR", help="Write the results here.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]


@dataclass(frozen=True)
class ConfigOptions:
    """A group of options. See `with_groups`."""

    config_file: ConfigFile = None
    settings: Settings = None
    gains: Gains = None
    profile: Profile = None

    def load(self, **shorthands: Any) -> "Config":
        """It warns of settings that lie outside the safety envelope."""
        from controller.config import envelope_warnings
        from tools.terminal import warn

        given = asdict(self)
        config = config_from(given.pop("config_file"), **given, **shorthands)
        for text in envelope_warnings(config):
            warn(text)
        return config


@dataclass(frozen=True)
class SimulationOptions(ConfigOptions):
    paper: Paper = False
    seed: Seed = None


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """The command, with an option for each field of the dataclasses among its parameters."""
    declared = inspect.signature(command).parameters
    groups: dict[str, Any] = {
        name: p.annotation for name, p in declared.items() if is_dataclass(p.annotation)
    }

    @functools.wraps(command)
    def gathered(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{field.name: given.pop(field.name) for field in fields(group)})
        command(**given)

    flat = [
        inner.replace(kind=inner.KEYWORD_ONLY)
        for name, outer in declared.items()
        for inner in (
            inspect.signature(groups[name]).parameters.values() if name in groups else [outer]
        )
    ]
    gathered.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    gathered.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return gathered


def settings_from(
    settings: list[str] | None = None,
    *,
    gains: str | None = None,
    connected: str | None = None,
    profile: str | None = None,
    seed: int | None = None,
    paper: bool = False,
    ideal_sensors: bool = False,
    wiring: dict[str, Any] | None = None,
) -> dict[str, Any]:
    """The shorthand options and then each --set, as dotted settings."""
    from controller.config.loading import gain_settings, parse_setting

    shorthands = {
        "profile": profile and profile.lower(),
        "rig.seed": seed,
        "rig.connected": None if connected is None else parse_connected(connected),
        "paper": paper or None,
        "sensors.ideal": ideal_sensors or None,
    }
    result = {key: value for key, value in shorthands.items() if value is not None}
    if gains is not None:
        result |= gain_settings(*parse_gains(gains))
    return result | (wiring or {}) | dict(map(parse_setting, settings or []))


def config_from(
    path: Path | None, settings: list[str] | None = None, **shorthands: Any
) -> "Config":
    """The configuration that --config, --set and the keywords of `settings_from` describe."""
    from controller.config import load_config

    given = settings_from(settings, **shorthands)
    if path and path.is_file() and "profile" in given:  # a pipe can be read only once
        _warn_if_overruled(path, str(given["profile"]))
    return load_config(path, given)


def _warn_if_overruled(path: Path, profile: str) -> None:
    from controller.config.loading import keys_against_profile
    from dbc.errors import InputError
    from tools.terminal import warn

    with suppress(InputError):  # loading says it better
        if keys := keys_against_profile(path, profile):
            warn(
                f"{path} is for another profile, and its settings win over --profile {profile}: "
                f"{', '.join(keys[:3])}{' and more' * (len(keys) > 3)}. Take [law] out of it."
            )


def parse_gains(text: str) -> tuple[float, float, float]:
    from dbc.errors import InputError

    try:
        beta_1, beta_l, sigma_l_s = map(float, text.split(","))
    except ValueError as error:
        raise InputError(f"--gains {text}: expected three numbers, such as 0.3,0.9,4.") from error
    return beta_1, beta_l, sigma_l_s


def parse_connected(text: str) -> list[int]:
    from dbc.errors import InputError

    try:
        return [] if text.strip().lower() == "none" else [int(n) for n in text.split(",")]
    except ValueError as error:
        raise InputError(
            f"--connected {text}: expected vehicle numbers, such as 3,8, or none."
        ) from error
