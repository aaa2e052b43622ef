"""Gains that change on the road: `step` checks each set itself, and blends it in."""

import math

from controller.config.control import MAX_LINKS, Law
from controller.params import Params
from controller.perception.links import Links
from controller.perception.situation import Situation
from controller.stability import is_stable
from dbc.codec import BLANK, decode, decode_raw, encode, encode_raw
from dbc.compiled.jit import inlined, kernel
from dbc.compiled.records import Record
from dbc.frames import V2X_BUS, Frame, Frames, append
from dbc.tables import message_table
from v2x.tracking.delay_line import speed_at
from v2x.tracking.senders import Senders

OBSERVED = message_table("adaptation", "Observed")
IN_FORCE = message_table("adaptation", "GainsInForce")
NEW_GAINS = message_table("adaptation", "NewGains")
OBSERVED_AGO_S = 0.5  # by then nearly every BSM has come


class Gains(Record):
    law: Law  # in force at this tick
    wanted: Law
    offered: Law  # the set whose frames are arriving
    tag: int
    parts: int  # a bit for each link that the set has given
    blend_left_s: float
    refused: int


@inlined
def link_count(law: Law) -> int:
    """Up to the last link that has a gain."""
    count = 0
    for index in range(MAX_LINKS):
        count = index + 1 if law.links[index].beta_per_s else count
    return count


@kernel
def take_gains(gains: Gains, params: Params, frame: Frame) -> None:
    """Take a NewGains frame."""
    if not params.adaptation.enabled:
        return
    payload, offered = frame.payload, gains.offered
    index, tag = decode_raw(payload, NEW_GAINS.Index), decode_raw(payload, NEW_GAINS.Tag)
    if tag != gains.tag or not gains.parts:
        gains.offered, gains.tag, gains.parts = gains.wanted, tag, 0
    gains.parts |= 1 << index
    offered.beta_1_per_s = decode(payload, NEW_GAINS.Beta1)
    offered.links[index].beta_per_s = decode(payload, NEW_GAINS.Beta)
    offered.links[index].sigma_s = decode(payload, NEW_GAINS.Sigma)
    whole = (1 << link_count(params.law)) - 1
    if gains.parts < whole:
        return
    if gains.parts == whole and _is_valid(offered, params):
        gains.wanted, gains.blend_left_s = offered, params.adaptation.blend_s
    else:
        gains.refused += 1
    gains.parts = 0


@kernel
def blend(gains: Gains, elapsed_s: float) -> None:
    """Move the gains in force along the straight line to the wanted ones."""
    if gains.blend_left_s <= 0.0:
        return
    share = min(elapsed_s / gains.blend_left_s, 1.0)
    gains.blend_left_s -= elapsed_s
    law, wanted = gains.law, gains.wanted
    law.beta_1_per_s += share * (wanted.beta_1_per_s - law.beta_1_per_s)
    for index in range(MAX_LINKS):
        link, aim = law.links[index], wanted.links[index]
        link.beta_per_s += share * (aim.beta_per_s - link.beta_per_s)
        link.sigma_s += share * (aim.sigma_s - link.sigma_s)


@kernel
def _is_valid(law: Law, params: Params) -> bool:
    """Whether the gains are stable with the margin, whichever of the senders are missing."""
    total = 0.0
    for index in range(link_count(params.law)):
        # A link with no gain would let go of its sender, and could never be tuned again.
        if not (law.links[index].beta_per_s > 0 and law.links[index].sigma_s >= 0):
            return False
        total += law.links[index].beta_per_s
    # Each link that is up moves Σβ the same way from the fallback, which is known to be stable.
    delay_s = params.truck.delay_s + params.adaptation.delay_margin_s
    return is_stable(law.alpha_per_s, law.kappa_per_s, law.beta_1_per_s + total, delay_s)


@kernel
def write_observation(
    gains: Gains,
    links: Links,
    senders: Senders,
    situation: Situation,
    index: int,
    frames: Frames,
    count: int,
    now_s: float,
) -> int:
    """Add what the tuner needs to know of one link, after the tick frame, and return the count."""
    choice, now_ns = links.choices[index], frames[0].time_ns
    sender = senders.slots[choice.slot]
    heard = choice.serial != 0 and now_s - sender.heard_s < 2 * OBSERVED_AGO_S
    sender_mps = speed_at(sender.speeds, now_s - OBSERVED_AGO_S) if heard else math.nan
    payload = encode_raw(encode_raw(BLANK, OBSERVED.Index, index), OBSERVED.Track, choice.serial)
    payload = encode(payload, OBSERVED.SenderSpeed, sender_mps)
    lead_mps = situation.lead_speed_mps if situation.has_target else math.nan
    payload = encode(payload, OBSERVED.LeadSpeed, lead_mps)
    count = append(frames, count, V2X_BUS, OBSERVED.can_id, payload, now_ns)
    payload = gains_payload(gains.wanted, index, gains.tag)
    payload = encode_raw(payload, IN_FORCE.Refused, gains.refused)
    return append(frames, count, V2X_BUS, IN_FORCE.can_id, payload, now_ns)


@kernel
def gains_payload(law: Law, index: int, tag: int) -> int:
    """NewGains and GainsInForce share these signals."""
    payload = encode_raw(encode_raw(BLANK, NEW_GAINS.Index, index), NEW_GAINS.Tag, tag)
    payload = encode(payload, NEW_GAINS.Beta1, law.beta_1_per_s)
    payload = encode(payload, NEW_GAINS.Beta, law.links[index].beta_per_s)
    return encode(payload, NEW_GAINS.Sigma, law.links[index].sigma_s)
