"""What an installer should know of this truck before actuating."""

from collections.abc import Iterator

from controller.control.spacing import sighted_speed_mps, steady_gap_m
from controller.output.actuation import tsc1_period_s, tsc1_terms
from controller.params import Params
from controller.state import State
from dbc.j1939 import KPH_PER_MPS, XBR_ACCEPTS_ALL

_HIGHWAY_MPS = 25.0


def obstacles_of(state: State, params: Params) -> Iterator[str]:
    """Of a controller that has listened to the truck."""
    readings = state.readings
    if readings.xbr_state.heard and readings.xbr_state.value != XBR_ACCEPTS_ALL:
        yield "the brakes say in EBC5 that they do not accept XBR from a cruise control."
    if readings.abs_operational.heard and readings.abs_operational.value == 0:
        yield "the brakes say in EBC1 that ABS is not fully operational. Have that mended."
    if readings.red_lamp.value == 1:
        yield "the brakes show their red warning lamp in EBC1. Have that mended."
    sees_cancel = readings.pause_switch.reading.heard or readings.cruise_active.heard
    if readings.speed_kph.heard and not sees_cancel:
        yield "Cancel cannot be seen: CCVS1 has neither a pause switch nor Cruise Active."
    period_s = tsc1_period_s(tsc1_terms(params, readings.engine)[0])
    if params.rate_hz * period_s < 1:
        yield f"TSC1 is due every {period_s * 1e3:g} ms. Raise rate_hz to {1 / period_s:g}."


def remarks_on(state: State, params: Params) -> Iterator[str]:
    readings, braking_mps2 = state.readings, state.situation.braking_mps2
    if not readings.speed_kph.heard:
        return
    if readings.parking_brake.pressed:
        yield "the parking brake is on, and until it is released nothing engages."
    if readings.switched_off.pressed:
        yield "the cruise main switch is off, and until it is on nothing engages."
    if readings.engine.speed_rpm.heard and not readings.gear.heard:
        yield "no gearbox is heard, as with a manual one. The ratio comes from the engine's speed."
    if not readings.weight_kg.heard:
        yield "no weight is heard. Unless it comes on request, the mass is estimated while driving."
    if readings.cruise_active.heard and not readings.pause_switch.reading.heard:
        yield "with no pause switch, Cancel is seen only while the truck's own cruise is active."
    if readings.cruise_active.heard and readings.takes_ccvs2.value != 1:
        yield "the truck's own cruise is not known to take CCVS2, so it may pull once we let go."
    if not readings.retarder.torque_percent.heard:
        yield "no retarder is heard, so a long descent ends in a take-over request."
    elif readings.retarder.enabled.heard and readings.retarder.enabled.value == 0:
        yield "the retarder is switched off, and until it is on it cannot hold a descent."
    if braking_mps2 < params.safety.own_braking_mps2:
        gap_m = steady_gap_m(params, braking_mps2, _HIGHWAY_MPS)
        yield (
            f"the brakes limit XBR to {state.situation.braking_limit_mps2:.1f} m/s², so the truck "
            f"follows at {gap_m:.0f} m at {_HIGHWAY_MPS * KPH_PER_MPS:.0f} km/h."
        )
    if (sighted_mps := sighted_speed_mps(params, braking_mps2)) < params.law.max_speed_mps:
        yield f"radar.range_m caps the speed at {sighted_mps * KPH_PER_MPS:.0f} km/h."
