"""The gaps and speeds at which the safety filter is at ease, so that the law keeps to them.

Otherwise a truck with weak brakes would ride on the barrier, which follows every sensor's noise.
"""

import math

from controller.config.control import LEAST_BUFFER_M, Law
from controller.numerics import lagged, near, stopping_m
from controller.params import Params
from controller.perception.situation import Situation
from controller.perception.truck.brakes import brake_delay_s
from controller.stability import is_stable
from dbc.compiled.jit import inlined, kernel
from dbc.compiled.records import Record
from dbc.j1939 import XBR

_SLACK = 1.04
_LAG_S = 4.0
_SEEN_SHARE = 0.9  # of the radar's range
_STRETCHES = (0.5, 0.25, 0.0, -0.125, -0.25)  # by the distance mode
MIDDLE_MODE = len(_STRETCHES) // 2
_STRETCH_PER_S = 0.02
_DELAY_MARGIN_S = 0.1
_ROOM_S_PER_MPS, _MOST_ROOM_S, _ROOM_KEPT_S = 0.6, 0.7, 300.0


class DistanceChoice(Record):
    step: int  # from the middle distance mode; negative is longer
    asked_step: int


@kernel
def set_policy_gap(params: Params, law: Law, situation: Situation) -> None:
    """The real gap, less what weak brakes and the driver's choice add to the range policy's.

    What is added follows our speed slowly, so that it leaves the law's stability alone.
    """
    speed_mps, stretch = situation.speed_mps, situation.gap_stretch
    speed_mps = lagged(situation.lagging_mps or speed_mps, speed_mps, 1 / params.rate_hz, _LAG_S)
    situation.lagging_mps = speed_mps if math.isfinite(speed_mps) else 0.0
    safe_m = _safe_m(params, situation.braking_mps2, speed_mps) * (1 + max(stretch, 0.0))
    added_m = max(safe_m - (1 + stretch) * speed_mps / law.kappa_per_s, 0.0)
    added_m += situation.link_room_s * speed_mps
    gap_m = situation.gap_m - (0.0 if params.paper else added_m)
    situation.policy_gap_m = gap_m - (gap_m - law.standstill_gap_m) * stretch / (1 + stretch)


@kernel
def make_room(situation: Situation, barred_mps2: float, period_s: float) -> None:
    """Fall back for a while once the filter has barred acceleration that a sender asked for.

    Closing up before the lead speeds up is half of what V2V saves, and it takes room.
    """
    room_s = lagged(situation.link_room_s, 0.0, period_s, _ROOM_KEPT_S)
    if barred_mps2 > 0 and not situation.fresh_start:
        room_s += _ROOM_S_PER_MPS * min(barred_mps2, 1.0) * period_s
    situation.link_room_s = min(room_s, _MOST_ROOM_S)


@kernel
def steady_gap_m(params: Params, braking_mps2: float, speed_mps: float) -> float:
    """Where the truck settles behind a lead of this speed, in the middle distance mode."""
    safe_m = _safe_m(params, braking_mps2, speed_mps)
    wanted_m = speed_mps / params.law.kappa_per_s
    return params.law.standstill_gap_m + (wanted_m if params.paper else max(wanted_m, safe_m))


@kernel
def sighted_speed_mps(params: Params, braking_mps2: float) -> float:
    """The highest from which we stop for a car that stands at the edge of the radar's range."""
    radar = params.radar
    free_m = _SEEN_SHARE * radar.range_m - params.safety.margin_m - LEAST_BUFFER_M
    response_s = response_s_of(params) + radar.confirm_s + radar.cycle_s
    reach_s = math.sqrt(response_s**2 + 2 * max(free_m, 1.0) / braking_mps2)
    return braking_mps2 * (reach_s - response_s)


@kernel
def choose_distance(
    choice: DistanceChoice,
    params: Params,
    law: Law,
    mode: float,
    situation: Situation,
    elapsed_s: float,
) -> None:
    """Follow the driver's distance mode, NaN for none, as far as the gains stay stable."""
    step = 0 if math.isnan(mode) else int(mode) - MIDDLE_MODE
    if step != choice.asked_step:
        choice.asked_step = choice.step = step
        while choice.step > 0 and not _allows(params, law, _stretch(choice.step)):
            choice.step -= 1
    wanted = _stretch(choice.step)
    situation.gap_stretch = near(wanted, situation.gap_stretch, _STRETCH_PER_S * elapsed_s)


@inlined
def _stretch(step: int) -> float:
    """Clamped, so that the compiler sees that it cannot raise."""
    return _STRETCHES[min(max(MIDDLE_MODE + step, 0), len(_STRETCHES) - 1)]


@kernel
def _allows(params: Params, law: Law, stretch: float) -> bool:
    kappa_per_s, delay_s = law.kappa_per_s / (1 + stretch), params.truck.delay_s + _DELAY_MARGIN_S
    linked_per_s = law.beta_1_per_s
    for index in range(len(law.links)):
        linked_per_s += law.links[index].beta_per_s
    stable = is_stable(law.alpha_per_s, kappa_per_s, linked_per_s, delay_s)
    return stable and is_stable(law.alpha_per_s, kappa_per_s, law.fallback_beta_per_s, delay_s)


@inlined
def response_s_of(params: Params) -> float:
    safety, waiting_s = params.safety, max(1 / params.rate_hz, XBR.period_s)
    return brake_delay_s(params.truck) + safety.reaction_s + waiting_s + safety.cushion_s


@inlined
def _safe_m(params: Params, braking_mps2: float, speed_mps: float) -> float:
    """Beyond the standstill gap, behind a lead of our own speed."""
    longer_m = stopping_m(speed_mps, braking_mps2) - stopping_m(
        speed_mps, params.safety.lead_braking_mps2
    )
    return speed_mps * response_s_of(params) + _SLACK * longer_m
