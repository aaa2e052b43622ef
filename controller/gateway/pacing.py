"""Absolute deadlines on the monotonic clock, and how well they are kept."""

import math
import time
from array import array
from dataclasses import dataclass
from itertools import accumulate

_BINS_PER_OCTAVE = 32
_BINS = 20 * _BINS_PER_OCTAVE  # from a microsecond to a second


Spread = tuple[bytes, int]  # a histogram's counts, and the longest duration
Tally = tuple[int, int, Spread, Spread]


class _Histogram:
    """Durations to within about 2 %, in constant memory."""

    def __init__(self) -> None:
        self._counts = array("I", [0]) * _BINS  # 32 bits last a year at 100 Hz
        self._longest_ns = 0

    def add(self, duration_ns: int) -> None:
        index = min(int(_BINS_PER_OCTAVE * math.log2(max(duration_ns / 1e3, 1.0))), _BINS - 1)
        self._counts[index] = min(self._counts[index] + 1, 2**32 - 1)
        self._longest_ns = max(self._longest_ns, duration_ns)

    def spread(self) -> Spread:
        return self._counts.tobytes(), self._longest_ns


def _quantile_ms(spread: Spread, share: float) -> float:
    """Rounded up, so that it never flatters."""
    counts, longest_ms = array("I", spread[0]), spread[1] / 1e6
    wanted = share * sum(counts)
    for index, count in enumerate(accumulate(counts[:-1])):
        if count >= wanted:
            return min(math.exp2((index + 1) / _BINS_PER_OCTAVE) / 1e3, longest_ms)
    return longest_ms


@dataclass(frozen=True)
class Timing:
    """Work is a cycle's length. Lateness is from its deadline to its start."""

    ticks: int
    missed_deadlines: int  # periods in which no cycle started
    work_median_ms: float
    work_p99_ms: float
    work_max_ms: float
    late_p99_ms: float
    late_max_ms: float

    @classmethod
    def of(cls, tally: Tally) -> "Timing":
        ticks, missed, work, late = tally
        median_ms, p99_ms, max_ms = (_quantile_ms(work, share) for share in (0.5, 0.99, 1.0))
        late_p99_ms, late_max_ms = (_quantile_ms(late, share) for share in (0.99, 1.0))
        return cls(ticks, missed, median_ms, p99_ms, max_ms, late_p99_ms, late_max_ms)

    @property
    def missed_share(self) -> float:
        return self.missed_deadlines / max(self.ticks + self.missed_deadlines, 1)


class Pacer:
    """Call `wait` before each cycle. Deadlines that have passed are skipped, never caught up."""

    def __init__(self, rate_hz: int) -> None:
        self.period_ns = 1_000_000_000 // rate_hz
        self.ticks = self.missed = 0
        self._work, self._late = _Histogram(), _Histogram()
        self._deadline_ns = self._started_ns = 0

    def wait(self) -> int:
        """Sleep until the next deadline, and return the monotonic time."""
        now_ns = time.monotonic_ns()
        if self.ticks:
            self._work.add(now_ns - self._started_ns)
            self._late.add(self._started_ns - self._deadline_ns)
            # Two cycles are never closer than half a period, however late the first was.
            earliest_ns = max(now_ns, self._started_ns + self.period_ns // 2)
            periods = (earliest_ns - self._deadline_ns) // self.period_ns + 1
            self._deadline_ns += periods * self.period_ns
            self.missed += periods - 1
            time.sleep(max(self._deadline_ns - time.monotonic_ns(), 0) / 1e9)
        else:
            self._deadline_ns = now_ns
        self._started_ns = time.monotonic_ns()
        self.ticks += 1
        return self._started_ns

    def tally(self) -> Tally:
        """Cheap enough for a cycle, which `timing` is not."""
        return self.ticks, self.missed, self._work.spread(), self._late.spread()

    def timing(self) -> Timing:
        return Timing.of(self.tally())
