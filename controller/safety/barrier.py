"""A control barrier function with a delay predictor, from the radar and our own speed alone.

The stopping margin is what would be left if both vehicles braked to a stop now, the one ahead at
its hardest and we after our delay. With none left the truck brakes fully. See docs/safety.md.
"""

import math

from controller.config.control import LEAST_BUFFER_M, Safety
from controller.history import History
from controller.numerics import stopping_m
from controller.perception.situation import Situation
from controller.safety.predictor import predict
from dbc.compiled.jit import inlined, kernel
from dbc.compiled.records import Record
from dbc.j1939 import XBR

_LEAD_ACCEL_MPS2 = 2.0  # the most of it that the barrier counts on
_APPROACH_BRAKING_MPS2 = 2.0
_APPROACH_GAIN = 4.0
_DOUBT_SHARE = 0.6  # by which it waits for more, for an object that may be beside the road
_REGAINING_PER_S = 0.2
_GENTLE_FALL_BACK_MPS2 = 0.3
_FIRM_FALL_BACK_MPS2 = 2.0
_CUT_IN_RESERVE = 1.25  # brake this much harder than a cut-in just requires


class Bounds(Record):
    stopping_margin_m: float
    barrier_mps2: float  # keeps the buffer free; reached within the comfort limits
    emergency_mps2: float  # keeps the stopping margin above zero; obeyed at once
    cut_in: bool  # the target was already too near when we first had to follow it


@kernel
def bound(
    bounds: Bounds,
    safety: Safety,
    situation: Situation,
    history: History,
    delay_s: float,
    period_s: float,
    full_braking_mps2: float,
) -> None:
    """Work out both bounds. Nothing that V2V says enters here."""
    if not situation.has_target:
        bounds.stopping_margin_m = bounds.barrier_mps2 = bounds.emergency_mps2 = math.inf
        bounds.cut_in = False
        return
    own_b, lead_b = situation.braking_mps2, safety.lead_braking_mps2
    ticks = round(delay_s / period_s)
    v_p, travel_m = predict(
        history, situation.speed_mps, ticks, period_s, own_b, situation.pull_doubt
    )
    v_1, a_1 = situation.lead_speed_mps, min(situation.lead_accel_mps2, _LEAD_ACCEL_MPS2)
    reaction_s = safety.reaction_s + max(period_s, XBR.period_s)
    free_m = situation.gap_m - travel_m - reaction_s * v_p - safety.margin_m
    bounds.stopping_margin_m = free_m + stopping_m(v_1, lead_b) - stopping_m(v_p, own_b)

    # The barrier condition: the margin beyond the buffer shrinks no faster than γ times itself.
    buffer_m = max(safety.cushion_s * v_p, LEAST_BUFFER_M)
    lead_stop_advance_mps = v_1 * max(1 + a_1 / lead_b, 0.0)
    too_near = bounds.stopping_margin_m < (1.0 if bounds.cut_in else 0.75) * buffer_m
    bounds.cut_in = too_near and (bounds.cut_in or situation.fresh_start)
    rate_per_s = _REGAINING_PER_S if bounds.cut_in else safety.approach_per_s
    spare_mps = lead_stop_advance_mps - v_p + rate_per_s * (bounds.stopping_margin_m - buffer_m)
    bounds.barrier_mps2 = spare_mps / (v_p / own_b + reaction_s + safety.cushion_s)
    ahead_m = free_m + v_1 * (delay_s + reaction_s) - buffer_m
    bounds.barrier_mps2 = min(bounds.barrier_mps2, _approach_mps2(ahead_m, v_p - v_1, situation))
    bounds.emergency_mps2 = full_braking_mps2 * (
        2 * max(bounds.stopping_margin_m, 0.0) / buffer_m - 1
    )
    if bounds.cut_in:
        _fall_back(bounds, free_m, v_p, v_1, a_1, delay_s + reaction_s)
    if situation.target_unproven:
        bounds.emergency_mps2 = math.inf


@inlined
def bound_or_nan_mps2(bounds: Bounds) -> float:
    """The lower of the two, or NaN with nothing to keep clear of."""
    lower_mps2 = min(bounds.barrier_mps2, bounds.emergency_mps2)
    return math.nan if lower_mps2 == math.inf else lower_mps2


@inlined
def _approach_mps2(ahead_m: float, closing_mps: float, situation: Situation) -> float:
    """Start braking for a much slower vehicle while gentle braking is still enough."""
    needed_mps2 = max(closing_mps, 0.0) ** 2 / (2 * max(ahead_m, 1.0))
    gentle_mps2 = min(_APPROACH_BRAKING_MPS2, situation.braking_mps2 / 2)
    gentle_mps2 *= 1 + _DOUBT_SHARE * situation.target_doubt
    return _APPROACH_GAIN * max(gentle_mps2 - needed_mps2, 0.0) - needed_mps2


@kernel
def _fall_back(
    bounds: Bounds, free_m: float, v_p: float, v_1: float, a_1: float, horizon_s: float
) -> None:
    """After a cut-in, regain the margin by braking for what that vehicle does, not might do.

    Full braking behind every car that merges would endanger those behind us.
    """
    needed_mps2 = _CUT_IN_RESERVE * braking_needed_mps2(free_m, v_p, v_1, -a_1, horizon_s)
    firm_mps2 = max(min(bounds.barrier_mps2, -_GENTLE_FALL_BACK_MPS2), -_FIRM_FALL_BACK_MPS2)
    bounds.barrier_mps2 = min(firm_mps2, -needed_mps2)
    if needed_mps2 > _FIRM_FALL_BACK_MPS2:
        bounds.emergency_mps2 = max(bounds.emergency_mps2, -needed_mps2)
    else:
        bounds.emergency_mps2 = math.inf


@kernel
def braking_needed_mps2(
    free_m: float, v_p: float, v_1: float, lead_braking_mps2: float, horizon_s: float
) -> float:
    """The steady braking, from `horizon_s` on, that just avoids a lead that carries on."""
    lead_b = max(lead_braking_mps2, 1e-3)
    v_1_then = max(v_1 - lead_b * horizon_s, 0.0)
    gap_then_m = free_m + stopping_m(v_1, lead_b) - stopping_m(v_1_then, lead_b)
    closing_mps = v_p - v_1_then
    if closing_mps > 0.0 and gap_then_m <= 0.0:
        return math.inf
    if closing_mps > 0.0 and 2 * gap_then_m * lead_b < closing_mps * v_1_then:
        return lead_b + closing_mps**2 / (2 * gap_then_m)  # nearest while both still move
    return v_p**2 / (2 * max(gap_then_m + stopping_m(v_1_then, lead_b), 1e-3))
