"""A configuration from its layers: the profile, a file, then single settings."""

import copy
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from controller.config.control import with_gains_kept
from controller.config.radar import PRESET_SETTINGS
from controller.config.schema import Config
from controller.config.toml import Table, dotted, merged, read_toml, validate
from dbc.errors import InputError

ORIGIN_TABLE = "recorded_by"  # in a recording's configuration. It holds no settings
_GAIN_KEY = re.compile(r"law\.(beta_1_per_s|links(\.\d+(\.(beta_per_s|sigma_s))?)?)")
PROFILES = Path(__file__).parent / "profiles"


def load_config(
    path: Path | str | None = None, settings: Mapping[str, Any] | None = None
) -> Config:
    """Read a configuration file, if any, and apply `settings` such as {"law.alpha_per_s": 0.3}."""
    table = read_toml(Path(path)) if path is not None else {}
    table.pop(ORIGIN_TABLE, None)
    origin = " with ".join([str(path)] * (path is not None) + ["the settings"] * bool(settings))
    return build_config(table, settings or {}, origin, Path(path or "").parent)


def build_config(
    table: Table, settings: Mapping[str, Any], origin: str, folder: Path = Path()
) -> Config:
    """Lay a table and then dotted settings over the profile that they name.

    Paths in the table count from `folder`, and those in the settings from the current one.
    """
    profile = str(settings.get("profile", table.get("profile", "standard"))).lower()
    base = _profile_table(profile)
    if isinstance(table.get("law"), dict):
        table = table | {"law": with_gains_kept(table["law"])}
    # The radar's defaults depend on its preset, so they are left to the schema.
    table = merged(merged(as_table(Config()) | {"radar": {}}, base), table)
    if isinstance(radar := table["radar"], dict) and isinstance(radar.get("dbc"), str):
        table["radar"] = radar | {"dbc": str(folder / Path(radar["dbc"]).expanduser())}
    return _apply(table, settings, origin)


def keys_against_profile(path: Path, profile: str) -> list[str]:
    """Where a file that was written for another profile overrules this one."""
    table = read_toml(path)
    if table.get("profile", profile) == profile:
        return []
    stored = dotted(table)
    changes = differences(*(load_config(None, {"profile": p}) for p in (table["profile"], profile)))
    return [k for k, (_, new) in changes.items() if k != "profile" and stored.get(k, new) != new]


def _profile_table(name: str) -> Table:
    """Empty for the standard one, and for a name that the schema will refuse."""
    files = {path.stem: path for path in PROFILES.glob("*.toml")}
    table = read_toml(files[name]) if name in files else {}
    return merged(_profile_table(table.pop("extends")), table) if "extends" in table else table


def with_settings(
    config: Config, settings: Mapping[str, Any], origin: str = "the settings"
) -> Config:
    """A checked copy of `config` with some dotted keys changed.

    Another `profile` brings every key in which the two profiles differ.
    """
    return _apply(_in_profile(as_table(config), settings, origin), settings, origin)


def _in_profile(table: Table, settings: Mapping[str, Any], origin: str) -> Table:
    """A whole table, with the tuning of the profile that the settings name."""
    names = table["profile"], settings.get("profile", table["profile"])
    if names[0] == names[1]:
        return table
    old, new = (build_config({}, {"profile": name}, origin) for name in names)
    changes = {key: value for key, (_, value) in differences(old, new).items()}
    return _changed(table, changes | {"law.forecast.enabled": new.law.forecast.enabled}, origin)


def differences(old: Config, new: Config) -> dict[str, tuple[Any, Any]]:
    """The old and the new value of each dotted key that differs."""
    before, after = dotted(as_table(old)), dotted(as_table(new))
    pairs = {key: (before.get(key), after.get(key)) for key in before | after}
    return {key: pair for key, pair in pairs.items() if pair[0] != pair[1]}


def gain_settings(beta_1: float, beta_l: float = 0.0, sigma_l_s: float = 0.0) -> Table:
    """The settings for β₁ and one link. With β_L = 0 that is plain ACC."""
    links = [{"beta_per_s": beta_l, "sigma_s": sigma_l_s}] if beta_l else []
    return {"law.beta_1_per_s": beta_1, "law.links": links}


def parse_setting(text: str) -> tuple[str, Any]:
    """`key=value` from a command line. The value is TOML, or else plain text."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not key or not equals:
        raise InputError(f"--set {text}: expected key=value, such as law.alpha_per_s=0.3.")
    try:
        return key.lower(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key.lower(), value


def as_table(config: Config) -> Table:
    """Every key that has a value, as plain lists and dictionaries."""
    return config.model_dump(mode="json", exclude_none=True)


def dump_config(config: Config) -> str:
    """TOML that loads as this same configuration, whatever the defaults become."""
    return tomli_w.dumps(as_table(config))


def _apply(table: Table, settings: Mapping[str, Any], origin: str) -> Config:
    return _with_radar_resolved(validate(Config, _changed(table, settings, origin), origin), origin)


def _changed(table: Table, settings: Mapping[str, Any], origin: str) -> Table:
    table = copy.deepcopy(table)
    if "radar.preset" in settings and isinstance(table["radar"], dict):
        _leave_preset(table["radar"], str(settings["radar.preset"]).lower())
    if any(map(_GAIN_KEY.fullmatch, settings)):
        settings = {"law.forecast.enabled": False, **settings}
    for key, value in settings.items():
        *sections, last = key.split(".")
        node: Any = table
        try:
            for name in sections:
                node = node[int(name)] if isinstance(node, list) else node.setdefault(name, {})
            node[int(last) if isinstance(node, list) else last] = copy.deepcopy(value)
        except (ValueError, IndexError, TypeError, AttributeError) as error:
            raise InputError(
                f"{origin}: {key} leads nowhere. Items of a list count from 0, "
                "as in law.links.0.sigma_s."
            ) from error
    return table


def _leave_preset(radar: Table, preset: str) -> None:
    """Another radar does not inherit this one's mapping and timing."""
    if radar.get("preset", "generic") != preset:
        timing = {key for values in PRESET_SETTINGS.values() for key in values}
        for key in {"dbc", "dbc_text", "signals", "source_address"} | timing:
            radar.pop(key, None)


def _with_radar_resolved(config: Config, origin: str) -> Config:
    """Check a user's own mapping, and take its part of the DBC file into the configuration."""
    radar = config.radar
    if (radar.dbc, radar.dbc_text, radar.signals, radar.source_address) == (None,) * 4:
        return config
    from controller.perception.radar.mapping import (
        self_contained,  # slow to import, and seldom needed
    )

    try:
        return config.model_copy(update={"radar": self_contained(radar)})
    except InputError as error:
        raise InputError(f"{origin}: {error}") from error
