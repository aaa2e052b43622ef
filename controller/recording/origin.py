"""Which release wrote a recording. The table [recorded_by] of its configuration says."""

from dataclasses import asdict, dataclass
from pathlib import Path

import tomli_w

from controller.config import Config, dump_config
from controller.config.loading import ORIGIN_TABLE
from controller.config.toml import read_toml
from dbc.compiled.cache import digest_of
from dbc.release import VERSION

_FIRST_RELEASE = "0.1.0"  # the only one that did not name itself


@dataclass(frozen=True)
class Origin:
    release: str
    build: str | None  # a digest of `step`'s sources, which tells checkouts of one release apart


def this_origin() -> Origin:
    return Origin(VERSION, digest_of("controller.core"))


def recorded_config(config: Config) -> str:
    """The text of the .toml file beside a log."""
    return f"{dump_config(config)}\n{tomli_w.dumps({ORIGIN_TABLE: asdict(this_origin())})}"


def read_origin(config_file: Path) -> Origin:
    return origin_in(read_toml(config_file).get(ORIGIN_TABLE))


def origin_in(table: object) -> Origin:
    if not isinstance(table, dict):
        return Origin(_FIRST_RELEASE, None)
    return Origin(str(table.get("release")), str(table["build"]) if "build" in table else None)
