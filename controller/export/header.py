"""ccc.h, with the figures of one configuration."""

import zlib
from pathlib import Path
from string import Template

from controller.config import Config
from controller.core import MAX_FRAMES_OUT
from controller.export.layout import ACTUATE, SHADOW, state_bytes
from controller.export.targets import ExportTarget
from controller.output.schedule import release_ticks
from dbc.frames import RADAR_BUS, TRUCK_BUS, V2X_BUS, Kind
from dbc.release import VERSION

_TEMPLATE = Path(__file__).with_name("ccc.h.in")


def header_text(config: Config, target: ExportTarget) -> str:
    return _filled(config).substitute(
        release=VERSION, target=target.name, profile=config.profile, interface=interface_of(config)
    )


def interface_of(config: Config) -> int:
    """A program that was compiled with one header runs with any library that has the same."""
    return zlib.crc32(_filled(config).template.encode()) >> 1


def _filled(config: Config) -> Template:
    text = Template(_TEMPLATE.read_text(encoding="utf-8")).safe_substitute(
        {kind.name.lower(): kind.value for kind in Kind},
        state_bytes=state_bytes(config),
        max_frames_out=MAX_FRAMES_OUT,
        period_ns=10**9 // config.rate_hz,
        stale_ns=round(config.j1939.timeout_s * 1e9),
        shutdown_ticks=release_ticks(config.rate_hz),
        truck_bus=TRUCK_BUS,
        v2x_bus=V2X_BUS,
        radar_bus=RADAR_BUS,
        shadow=SHADOW,
        actuate=ACTUATE,
    )
    return Template(text)
