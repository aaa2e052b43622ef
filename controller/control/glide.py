"""What the eco profile adds to the paper's law. docs/profiles.md has the reasons.

Soft gains let the gap soak up the waves. These terms keep such a truck in its place:

    soft = a_d with washed-out links + corridor + hills, and coasting for the first braking
    a    = soft at speed; a firm ACC at a crawl, and on an empty road
"""

import math
from typing import Annotated

from controller.config.control import MAX_LINKS, Law
from controller.control.hills import Hills, hills_mps2
from controller.control.terms import Terms, wanted_speeds_mps
from controller.law import feedback, resistance, speed_policy
from controller.numerics import clip
from controller.perception.situation import Situation
from dbc.compiled.jit import inlined, kernel
from dbc.compiled.records import Array, Record

_LARGEST_OFFSET_MPS = 5.0  # so that a false speed leaves little behind when it ends


class Offsets(Record):
    link_mps: Annotated[Array[float], MAX_LINKS]  # each sender's recent speed, less the lead's
    hills: Hills


@kernel
def glide(
    terms: Terms,
    offsets: Offsets,
    law: Law,
    situation: Situation,
    link_limit_mps: float,
    period_s: float,
) -> None:
    """Change the paper's `terms.desired_mps2`, and note the change in `terms.extra_mps2`."""
    v, v_max = situation.speed_mps, min(law.max_speed_mps, situation.set_speed_mps)
    _track_offsets(offsets, situation, period_s / law.glide.wash_out_s)
    wanted_mps2 = _firm_mps2(law, situation, v_max)
    floating_mps2 = hills_mps2(offsets.hills, law, situation, period_s)
    if situation.has_target:
        soft_mps2 = terms.gap_mps2 + terms.lead_mps2 + _corridor_mps2(law, situation, v_max)
        if law.forecast.enabled:
            soft_mps2 += terms.links_mps2
        else:
            soft_mps2 += _links_mps2(offsets, law, situation, min(v_max, link_limit_mps))
        soft_mps2 += min(floating_mps2, max(feedback(law.glide.firm_alpha_per_s, v_max, v), 0.0))
        # Against the level road, so that holding a speed downhill leaves no error in the gap.
        coasting_mps2 = -resistance(v, situation.body.rolling_mps2, situation.body.drag_per_m)
        soft_mps2 += clip(coasting_mps2 - soft_mps2, 0.0, law.glide.coast_mps2)
        softness = clip(2 * v / law.glide.firm_below_mps - 1, 0.0, 1.0)
        wanted_mps2 += softness * (soft_mps2 - wanted_mps2)
    terms.extra_mps2 = wanted_mps2 - terms.desired_mps2
    terms.desired_mps2 = wanted_mps2


@kernel
def _firm_mps2(law: Law, situation: Situation, v_max: float) -> float:
    """The paper's ACC with ordinary gains."""
    v, (for_gap_mps, for_lead_mps) = situation.speed_mps, wanted_speeds_mps(law, situation, v_max)
    gap_mps2 = feedback(law.glide.firm_alpha_per_s, for_gap_mps, v)
    return gap_mps2 + feedback(law.glide.firm_beta_per_s, for_lead_mps, v)


@kernel
def _corridor_mps2(law: Law, situation: Situation, v_max: float) -> float:
    """Nothing while the coming gap is between the edges, and a spring beyond either."""
    settings, v = law.glide, situation.speed_mps
    coming_m = situation.policy_gap_m + settings.look_ahead_s * (situation.lead_speed_mps - v)
    near_m = _near_edge_m(law, v)
    far_m = law.standstill_gap_m + v / law.kappa_per_s + settings.far_slack_m
    if coming_m < near_m:
        return settings.near_gain_per_s2 * (coming_m - near_m)
    push_mps2 = settings.far_gain_per_s2 * (coming_m - far_m)
    return clip(push_mps2, 0.0, feedback(settings.firm_alpha_per_s, v_max, v))


@kernel
def _track_offsets(offsets: Offsets, situation: Situation, share: float) -> None:
    for index in range(MAX_LINKS):
        link, offset_mps = situation.links[index], offsets.link_mps[index]
        if link.weight == 0.0:
            offset_mps = 0.0
        elif situation.has_target and math.isfinite(link.speed_mps - situation.lead_speed_mps):
            offset_mps += share * (link.speed_mps - situation.lead_speed_mps - offset_mps)
        offsets.link_mps[index] = clip(offset_mps, -_LARGEST_OFFSET_MPS, _LARGEST_OFFSET_MPS)


@kernel
def _links_mps2(offsets: Offsets, law: Law, situation: Situation, limit_mps: float) -> float:
    """Σ βᵢ (W(vᵢ − offsetᵢ) − v): a sender's waves count, but its own pace does not.

    At the near edge, the senders ask for no more than they would at the lead's speed.
    """
    v, lead_mps = situation.speed_mps, speed_policy(situation.lead_speed_mps, limit_mps)
    asked_mps2 = 0.0
    most_mps2 = law.glide.lure_per_s2 * max(situation.policy_gap_m - _near_edge_m(law, v), 0.0)
    for index in range(MAX_LINKS):
        link = situation.links[index]
        washed_mps = max(link.speed_mps - offsets.link_mps[index], 0.0)
        gain_per_s = law.links[index].beta_per_s * link.weight
        asked_mps2 += feedback(gain_per_s, speed_policy(washed_mps, limit_mps), v)
        most_mps2 += feedback(gain_per_s, lead_mps, v)
    return min(asked_mps2, most_mps2)


@inlined
def _near_edge_m(law: Law, speed_mps: float) -> float:
    """Never beyond the range policy's gap, which therefore stays the place of rest."""
    return law.standstill_gap_m + speed_mps * min(law.glide.near_gap_s, 1 / law.kappa_per_s)
