"""When a periodic message is due."""

import math

from dbc.compiled.jit import kernel
from dbc.compiled.records import Record
from dbc.j1939 import CCVS2

RELEASE_FRAMES = 3  # of each message, in case one is lost


def release_ticks(rate_hz: int) -> int:
    """How many it takes to send every release frame. CCVS2's come slowest."""
    return RELEASE_FRAMES * math.ceil(float(CCVS2.period_s) * rate_hz)


class Schedule(Record):
    counter: int
    due_s: float
    releases_left: int


@kernel
def is_due(
    schedule: Schedule, active: bool, active_s: float, idle_s: float, now_s: float, tick_s: float
) -> bool:
    """Keep the period on average at any rate of ticks, but send a start or a release at once."""
    changed = active != (schedule.releases_left == RELEASE_FRAMES)
    if not changed and schedule.due_s > now_s + tick_s / 2:
        return False
    if not active and not schedule.releases_left and math.isinf(idle_s):
        return False
    schedule.releases_left = RELEASE_FRAMES if active else max(schedule.releases_left - 1, 0)
    period_s = active_s if schedule.releases_left else idle_s
    on_time = not changed and now_s - schedule.due_s < tick_s
    schedule.due_s = (schedule.due_s if on_time else now_s) + period_s
    schedule.counter += 1
    return True
