"""`step` in a crowd, against cantools and plain Python."""

import statistics

from controller.config import Config, load_config
from controller.core import step
from tools.bench.figure import Figure
from tools.bench.ticks import PlainPython, crowd_ticks, step_calls, times_ns

_SENDERS = 32
_PASSES = 40


def measure(quick: bool) -> list[Figure]:
    config = Config()
    ticks = crowd_ticks(config, _SENDERS, 5.0 if quick else 60.0)
    plain = PlainPython()
    plain_calls = [plain.prepared(tick) for tick in ticks]
    ours_ns, plain_ns = [], []
    # A pass of ours takes 30 ms, which alone would catch one mood of a shared machine.
    for start in range(_PASSES):
        ours_ns += times_ns(step, step_calls(config, ticks))
        plain_ns += times_ns(plain.step, plain_calls[start::_PASSES])
    ours_us, plain_us = statistics.median(ours_ns) / 1e3, statistics.median(plain_ns) / 1e3
    return [
        Figure(
            f"step with {_SENDERS} senders, median",
            ours_us,
            "the same frames through cantools, with only the bare law between",
            plain_us,
            "µs",
            "5 µs or less, and 20 times the baseline",
            ours_us <= 5 and plain_us >= 20 * ours_us,
        ),
        _worst_tick(5.0 if quick else 60.0, plain_us),
    ]


def _worst_tick(duration_s: float, plain_us: float) -> Figure:
    """A tick's work is the same in each pass, so its least time is free of hiccups."""
    config = load_config(None, {"profile": "predictive"})
    ticks = crowd_ticks(config, _SENDERS, duration_s, wrong_route=True)
    passes_ns = [times_ns(step, step_calls(config, ticks)) for _ in range(_PASSES // 4)]
    worst_us = max(map(min, *passes_ns)) / 1e3
    name, baseline = "predictive step, worst tick", "the median of that baseline"
    return Figure(name, worst_us, baseline, plain_us, "µs", "under 100 µs", worst_us < 100)
