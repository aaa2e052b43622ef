"""What a configuration needs before it may drive a real truck, from Python or exported."""

from collections.abc import Callable

from controller.config import Config, with_settings
from controller.params import Params
from dbc.errors import InputError
from dbc.j1939 import XBR

_SLOWEST_RATE_HZ = round(1 / XBR.period_s)


def refuse_paper(config: Config) -> None:
    if config.paper:
        raise InputError(
            "paper = true has no safety filter, so it is only for simulation. Unset it."
        )


def missing_hmi(config: Config, params: Params) -> str:
    """Why a take-over request may not reach the driver, or nothing."""
    gateway = config.gateway
    if gateway.hmi == "dashboard" and not params.sends_acc1:
        cause = (
            "the radar sends ACC1 from our address"
            if config.j1939.send_acc1
            else "j1939.send_acc1 is off"
        )
        return f"no path to the driver: gateway.hmi names the dashboard, but {cause}."
    if gateway.hmi == "v2x_bus" and gateway.v2x_bus is None:
        return "no path to the driver: gateway.hmi names the V2X bus, but gateway.v2x_bus is unset."
    if gateway.hmi is not None:
        return ""
    return (
        "no path to the driver is configured, so a take-over request may go unnoticed. Check that "
        "the dashboard shows our ACC1, or fit a display to gateway.v2x_bus. Then set gateway.hmi."
    )


def at_actuating_rate(config: Config, warn: Callable[[str], object]) -> Config:
    if config.rate_hz >= _SLOWEST_RATE_HZ:
        return config
    warn(f"running at {_SLOWEST_RATE_HZ} Hz and not at rate_hz, so that XBR keeps its period.")
    return with_settings(config, {"rate_hz": _SLOWEST_RATE_HZ})
