"""From the situation to one acceleration: the law, the comfort limits, the filter, saturation."""

import math

from controller.config.control import Comfort, Law
from controller.estimate import clip
from controller.glide import Offsets, glide
from controller.history import History
from controller.law import resistance, saturate
from controller.params import Params
from controller.safety import Bounds, bound
from controller.situation import Situation
from controller.terms import Terms, desire
from dbc.jit import inlined, kernel
from dbc.records import Record

_CRAWL_MPS = 2.0


class Command(Record):
    terms: Terms
    offsets: Offsets
    bounds: Bounds
    resistance_mps2: float
    accel_mps2: float  # the traction u is this plus the resistance
    filter_active: bool
    brake_warning: bool
    history: History


@kernel
def decide(command: Command, params: Params, law: Law, situation: Situation) -> None:
    """Set `command.accel_mps2`. The caller then tells `command.history` what the truck will do."""
    truck, body, v = params.truck, situation.body, situation.speed_mps
    link_limit_mps = math.inf
    if situation.has_target and not params.paper:
        # In a queue, a far vehicle that drives on must not lure us up to the bumper ahead.
        link_limit_mps = situation.lead_speed_mps * (1 + situation.lead_speed_mps / _CRAWL_MPS)
    desire(command.terms, law, situation, link_limit_mps)
    if law.glide.enabled and not params.paper:
        glide(command.terms, command.offsets, law, situation, link_limit_mps, 1 / params.rate_hz)
    level_road_mps2 = resistance(v, body.rolling_mps2, body.drag_per_m)
    command.resistance_mps2 = level_road_mps2 + situation.load_mps2
    u_mps2 = command.terms.desired_mps2 + command.resistance_mps2
    u_mps2 = saturate(u_mps2, v, truck.min_accel_mps2, truck.max_accel_mps2, body.power_w_per_kg)
    wanted_mps2 = u_mps2 - command.resistance_mps2
    if params.paper:
        command.bounds.smooth_mps2 = command.bounds.hard_mps2 = math.inf
        command.accel_mps2 = wanted_mps2
        return

    bounds, period_s = command.bounds, 1 / params.rate_hz
    full_mps2 = level_road_mps2 - truck.min_accel_mps2
    bound(bounds, params.safety, situation, command.history, truck.delay_s, period_s, full_mps2)
    if situation.target_unseen:
        wanted_mps2 = min(wanted_mps2, max(command.accel_mps2, 0.0))
    smooth_mps2 = min(wanted_mps2, bounds.smooth_mps2)
    gentle_mps2 = comfortable(params.comfort, smooth_mps2, command.accel_mps2, period_s)
    command.accel_mps2 = min(gentle_mps2, bounds.hard_mps2)
    command.filter_active = min(bounds.smooth_mps2, bounds.hard_mps2) < wanted_mps2
    command.brake_warning = (
        bounds.hard_mps2 < gentle_mps2 or command.accel_mps2 < -params.comfort.max_braking_mps2
    )


@inlined
def comfortable(comfort: Comfort, wanted_mps2: float, last_mps2: float, period_s: float) -> float:
    """The nearest acceleration that the limits of level and of jerk allow."""
    level_mps2 = clip(wanted_mps2, -comfort.max_braking_mps2, comfort.max_accel_mps2)
    lowest_mps2 = last_mps2 - comfort.braking_jerk_mps3 * period_s
    return clip(level_mps2, lowest_mps2, last_mps2 + comfort.release_jerk_mps3 * period_s)
