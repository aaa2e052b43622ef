import numpy as np
import pytest

from controller.gateway.pacing import Timing
from tools.bench.gateway import GatewayRun, _figures, _why_void

TIMING = Timing(100, 0, 0.2, 0.5, 1.0, 0.1, 20.0)
SAID = "standby (switched on)\nactive (resume)\nfault (radar stale), TAKE OVER\noff (shutdown)\n"


def test_a_void_run_names_its_cause():
    assert _why_void(1.0, 0, SAID, TIMING, 0.0) == ""
    dropped_out = _why_void(0.5, 0, SAID, TIMING, 0.4)
    assert "50.0% of the time: fault (radar stale)" in dropped_out
    assert "gateway 0.02 s, simulated truck 0.40 s" in dropped_out
    assert "7 ticks: its process or the disk" in _why_void(1.0, 7, SAID, TIMING, 0.0)
    assert "No space" in _why_void(1.0, 7, "warning: recorder: No space", TIMING, 0.0)


@pytest.mark.parametrize(("leak_mb", "swing_mb"), [(0.0, 2.0), (1.6, 0.0), (4.0, 2.0)])
def test_a_leak_is_told_from_a_swing(leak_mb, swing_mb):
    """Ten minutes, in which the heap is higher for some of the recording's 40 parts."""
    for seed in range(200):
        high = np.random.default_rng(seed).integers(2, size=40).repeat(60)
        memory_mb = (500 + swing_mb * high + np.linspace(0, leak_mb, 2400)).tolist()
        figures = _figures(GatewayRun(TIMING, 0.0, memory_mb, 1.0, ""), TIMING)
        assert [f.met for f in figures if f.unit == "MB"] == [not leak_mb], seed
