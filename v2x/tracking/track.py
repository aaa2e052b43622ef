"""One vehicle that we hear: whether a BSM is its, and what we keep of it."""

import math

from dbc.compiled.jit import inlined, kernel
from dbc.compiled.records import Record
from v2x.geo import metres_per_degree, wrapped
from v2x.messages import Bsm
from v2x.tracking.clock import Clock, measured_s
from v2x.tracking.course import Course, steer
from v2x.tracking.delay_line import DelayLine, insert
from v2x.tracking.path_history import PathHistory, extend

FASTEST_MPS = 70.0
_CONFIRMING_BSMS = 3
_CONFIRMING_S = 0.15
_RESCALING_BSMS = 64
_COUNTS = 128.0
_NEXT_COUNTS = 5  # a message count this little apart tells which BSM is the newer
_POSITION_ERROR_M = 5.0
_STAMP_ERROR_S = 0.4  # real senders' positions and stamps disagree by up to 0.3 s
_SPEED_ERROR_MPS = 3.0
_HARDEST_MPS2 = 10.0
_SLIP_TIME_CONSTANT_S = 5.0
_SLIP_M = 20.0  # with that memory, a speed that is 4 m/s wrong
_LONGEST_SLIP_STEP_S = 2.0


class Sender(Record):
    serial: int  # of this track; 0 while the slot is free
    heard_s: float
    first_s: float  # when its first BSM was measured,
    measured_s: float  # and its newest
    samples: int
    confirmed: bool
    implausible: bool
    slip_m: float  # recent travel by its positions, less that by its speeds
    east_m_per_deg: float  # these four are kept, because trigonometry is much of a BSM's cost
    north_m_per_deg: float
    sine: float  # of its heading
    cosine: float
    # Where it is to us, which placing.py finds.
    rank: int
    free: bool  # for a link to take
    followed: bool
    overtaken: bool  # at rest, while others drove through its place
    offset_known: bool
    offset_m: float  # of its path history, to our left
    misfit: float
    distance_m: float  # along the road, from our antenna to its centre
    bsm: Bsm  # the newest
    course: Course
    clock: Clock
    path_history: PathHistory
    speeds: DelayLine


@kernel
def start(sender: Sender, serial: int) -> None:
    """Make the slot a new, empty track."""
    sender.serial = serial
    sender.samples = sender.rank = sender.path_history.count = sender.speeds.count = 0
    sender.confirmed = sender.implausible = sender.followed = sender.overtaken = False
    sender.course.known = sender.course.has_moved = sender.course.anchored = False
    sender.offset_known = sender.clock.known = False
    sender.slip_m = 0.0


@kernel
def mismatch(sender: Sender, bsm: Bsm, now_s: float, check_speed: bool) -> float:
    """Below 1 if this vehicle could have sent the BSM, whatever its ID."""
    last = sender.bsm
    east_m, north_m = _moved_m(sender, bsm)
    if math.isnan(east_m + north_m):
        return 0.99
    forward_m, aside_m = math.sqrt(east_m**2 + north_m**2), 0.0
    if sender.course.has_moved:
        sine, cosine = sender.sine, sender.cosine
        forward_m, aside_m = east_m * sine + north_m * cosine, east_m * cosine - north_m * sine
    speed_mps, best = (last.speed_mps + bsm.speed_mps) / 2, math.inf
    # The stamps are right for a late BSM, and our own clock is for a clock that has jumped.
    stamped_s = wrapped((bsm.sec_mark_ms - last.sec_mark_ms) / 1e3, 60.0)
    for since_s in (now_s - sender.heard_s, stamped_s):
        free_m = _POSITION_ERROR_M + _HARDEST_MPS2 / 4 * since_s**2
        loose_m = _STAMP_ERROR_S * speed_mps if check_speed else FASTEST_MPS * (0.2 + abs(since_s))
        travel_m = speed_mps * (since_s if sender.course.has_moved else abs(since_s))
        worst = ((forward_m - travel_m) / (free_m + loose_m)) ** 2 + (aside_m / free_m) ** 2
        if check_speed:
            free_mps = _SPEED_ERROR_MPS + _HARDEST_MPS2 * abs(since_s)
            worst += ((bsm.speed_mps - last.speed_mps) / free_mps) ** 2
        # Seconds between stamps excuse any place at all, unless the BSM can really be that late.
        if worst < best and since_s < now_s - sender.measured_s + 3.0:
            best = worst + 0.5 * abs(since_s) / (abs(since_s) + 1.0)
    return best


@kernel
def update(sender: Sender, bsm: Bsm, utc: Clock, now_s: float, latency_s: float) -> None:
    """Take a BSM of this vehicle, which may be late, repeated or out of order."""
    last = sender.bsm
    if sender.samples:
        counted = wrapped(float(bsm.message_count - last.message_count), _COUNTS)
        stamped_s = wrapped((bsm.sec_mark_ms - last.sec_mark_ms) / 1e3, 60.0)
        if stamped_s == 0 or (math.isnan(stamped_s) and -_NEXT_COUNTS <= counted <= 0):
            return  # a repeat or a frozen sender; or it is old, and nothing says how old
        if stamped_s < 0 < counted <= _NEXT_COUNTS:
            sender.clock.known = False  # the next message has an earlier stamp: it was set back
    time_s = measured_s(sender.clock, utc, bsm.sec_mark_ms, now_s, latency_s)
    insert(sender.speeds, time_s, bsm.speed_mps)
    if sender.samples == 0:
        sender.first_s = time_s
    elif time_s < sender.measured_s and not 0 < counted <= _NEXT_COUNTS:
        return
    sender.heard_s = now_s
    if math.isfinite(bsm.latitude_deg + bsm.longitude_deg):
        move(sender, bsm, time_s)


@kernel
def move(sender: Sender, bsm: Bsm, time_s: float) -> None:
    """Make this BSM, which has a position, the newest."""
    last, course, moved_m = sender.bsm, sender.course, 0.0
    if not course.has_moved:
        sender.path_history.count = 0  # a path history starts with the first heading from motion
    steer(course, bsm.latitude_deg, bsm.longitude_deg, bsm.heading_deg, bsm.speed_mps, time_s)
    heading_rad = math.radians(course.heading_deg)
    sender.sine, sender.cosine = math.sin(heading_rad), math.cos(heading_rad)
    if sender.samples % _RESCALING_BSMS == 0:
        sender.east_m_per_deg, sender.north_m_per_deg = metres_per_degree(bsm.latitude_deg)
    if sender.samples:
        east_m, north_m = _moved_m(sender, bsm)
        # Only along the heading, so that a wandering position adds up to nothing.
        moved_m = east_m * sender.sine + north_m * sender.cosine
        since_s = time_s - sender.measured_s
        if course.known and 0 < since_s < _LONGEST_SLIP_STEP_S:
            sender.slip_m += moved_m - since_s * (last.speed_mps + bsm.speed_mps) / 2
            sender.slip_m -= sender.slip_m * since_s / _SLIP_TIME_CONSTANT_S
        sender.implausible = abs(sender.slip_m) > (_SLIP_M / 2 if sender.implausible else _SLIP_M)
    extend(sender.path_history, bsm, course.heading_deg, moved_m)
    sender.bsm, sender.measured_s = bsm, time_s
    sender.samples += 1


@inlined
def _moved_m(sender: Sender, bsm: Bsm) -> tuple[float, float]:
    """East and north, from its newest BSM to this one."""
    east_deg = wrapped(bsm.longitude_deg - sender.bsm.longitude_deg, 360.0)
    north_deg = bsm.latitude_deg - sender.bsm.latitude_deg
    return east_deg * sender.east_m_per_deg, north_deg * sender.north_m_per_deg


@inlined
def has_lasted(sender: Sender) -> bool:
    """Whether enough BSMs agree for this to be a vehicle, and not a wrong position."""
    lasted_s = sender.measured_s - sender.first_s
    return sender.samples >= _CONFIRMING_BSMS and lasted_s >= _CONFIRMING_S
