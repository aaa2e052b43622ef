"""The real `ccc run`, actuating and recording behind simulated traffic, beside an empty loop."""

import os
import socket
import statistics
import tempfile
from contextlib import ExitStack, closing
from itertools import dropwhile
from pathlib import Path
from typing import NamedTuple

from controller.config import Config, dump_config, with_settings
from controller.config.gateway import Gateway
from controller.engagement.state_machine import Mode
from controller.gateway.host import real_time
from controller.gateway.pacing import Pacer, Timing
from controller.gateway.processes.helper import Helper, message_pair
from dbc.io.files import write_text
from hil.rig.plan import plan_of
from hil.rig.runners.lockstep import warm_rig
from hil.rig.runners.realtime import on_wall_clock, open_ends
from hil.rig.runners.realtime_process import GatewayProcess
from hil.rig.state import WARM_UP_S
from hil.traffic.synthetic.synth import stop_and_go
from tools.bench.figure import Figure

_FULL_S, _QUICK_S = 600.0, 2.0
_MAX_WORK_MS = 1.0
_MAX_EXTRA_MISSED_PERCENT = 0.1
_MAX_GROWTH_MB = 0.6
_MAX_START_S = 3.0
_MIN_DRIVING_SHARE = 0.99
_DRIVING = ("active", "hold")


class GatewayRun(NamedTuple):
    timing: Timing
    idle_missed_percent: float
    memory_mb: list[float]
    start_s: float
    void: str  # why the run does not count, if it does not


def measure(quick: bool) -> list[Figure]:
    """Set up as the deployment guide advises. A short run with the defaults fills the cache."""
    plain = drive_gateway(_QUICK_S if quick else _FULL_S / 10, {})
    advised: dict[str, object] = {"cpu": max(os.sched_getaffinity(0)), "keep_awake": True}
    return _figures(drive_gateway(_QUICK_S if quick else _FULL_S, advised), plain.timing)


def drive_gateway(duration_s: float, scheduling: dict[str, object]) -> GatewayRun:
    with tempfile.TemporaryDirectory(prefix="ccc-") as folder, ExitStack() as stack:
        ends, wired = open_ends(stack, Path(folder), "slcan")
        # Small files, so that rotations, snapshots and deletions are all in the measurement.
        recorder = {"folder": f"{folder}/recordings", "file_mb": 2, "budget_mb": 10}
        config = with_settings(Config(), {"gateway": wired | scheduling, "recorder": recorder})
        write_text(config_file := Path(folder, "gateway.toml"), dump_config(config))
        command = ["-m", "tools", "run", "--actuate", "--json", "--config", config_file]
        rig = warm_rig(plan_of(stop_and_go(duration_s=_FULL_S), config), config)
        gateway = stack.enter_context(closing(GatewayProcess(command)))
        start_s = gateway.wait_until_ready()

        result, theirs = map(stack.enter_context, message_pair())
        empty = Helper(lambda: _empty_loop(config, duration_s, theirs), [theirs.fileno()])
        stack.callback(empty.finish, 0.1)
        # A garbage collection here would silence the truck for long enough to be a fault.
        stack.enter_context(real_time(Gateway(priority=0)))
        memory_mb, truck_late_s = [], 0.0
        for tick, late_s in enumerate(on_wall_clock(rig, ends)):
            truck_late_s = max(truck_late_s, late_s)
            if tick % (config.rate_hz // 4) == 0:
                gateway.check()
                memory_mb.append(resident_mb(gateway.process.pid))
            if rig.ticks_driven >= duration_s * config.rate_hz:
                break
        outcome, remarks = gateway.stop(), gateway.remarks()
        theirs.close()
        idle_missed_percent = float(result.recv(64))
    driving = statistics.fmean(m in (Mode.ACTIVE, Mode.HOLD) for m in rig.result().signals["mode"])
    timing = Timing(**outcome["timing"])
    void = _why_void(driving, outcome["dropped_ticks"], remarks, timing, truck_late_s)
    return GatewayRun(timing, idle_missed_percent, memory_mb, start_s, void)


def _why_void(
    driving_share: float, dropped_ticks: int, remarks: str, timing: Timing, truck_late_s: float
) -> str:
    """A controller that had dropped out, or a recorder that had, would have had an easy time."""
    causes, lines = [], remarks.splitlines()
    if driving_share <= _MIN_DRIVING_SHARE:
        engaged = dropwhile(lambda line: not line.startswith(_DRIVING), lines)
        left = (line for line in engaged if line.startswith(("fault", "standby", "off", "over")))
        state = next(left, "never engaged, or late")
        causes.append(f"the controller drove {driving_share:.1%} of the time: {state}")
    if dropped_ticks:
        said = (line for line in lines if line.startswith("warning: recorder"))
        why = next(said, "its process or the disk fell behind")
        causes.append(f"the recorder dropped {dropped_ticks} ticks: {why}")
    if not causes:
        return ""
    stall_s = max(timing.late_max_ms, timing.work_max_ms) / 1e3
    stalls = f"longest stalls: gateway {stall_s:.2f} s, simulated truck {truck_late_s:.2f} s"
    return f" (void: {'; '.join([*causes, stalls])})"


def _figures(run: GatewayRun, plain: Timing) -> list[Figure]:
    timing, idle_missed_percent, memory_mb, start_s, void = run
    missed_percent = 100 * timing.missed_share
    early_mb, late_mb = _lasting_mb(memory_mb)
    fair = not void
    return [
        Figure(
            f"gateway: work of a cycle, 99th percentile{void}",
            timing.work_p99_ms,
            "not pinned, and with cores that sleep",
            plain.work_p99_ms,
            "ms",
            f"{_MAX_WORK_MS:g} ms or less, while driving and recording",
            fair and timing.work_p99_ms <= _MAX_WORK_MS,
        ),
        Figure(
            f"gateway: missed deadlines{'' if fair else ' (void)'}",
            missed_percent,
            "an empty loop at the same time",
            idle_missed_percent,
            "%",
            f"at most {_MAX_EXTRA_MISSED_PERCENT:g} % of all deadlines more",
            fair and missed_percent - idle_missed_percent <= _MAX_EXTRA_MISSED_PERCENT,
        ),
        Figure(
            "gateway: resident memory of all its processes, late in the run",
            late_mb,
            "early in it",
            early_mb,
            "MB",
            f"grows by less than {_MAX_GROWTH_MB:g} MB",
            late_mb - early_mb < _MAX_GROWTH_MB,
        ),
        Figure(
            "gateway: cached start, until its address is claimed",
            start_s,
            "the target",
            _MAX_START_S,
            "s",
            f"{_MAX_START_S:g} s or less",
            start_s <= _MAX_START_S,
        ),
    ]


def _lasting_mb(memory_mb: list[float]) -> tuple[float, float]:
    """In the two halves that follow a warm-up: the least or the most, whichever has grown less.

    The recorder's heap swings by 2 MB as parts start. Only a leak raises both floor and ceiling.
    """
    fifth = len(memory_mb) // 5
    early, late = memory_mb[fifth : 3 * fifth], memory_mb[3 * fifth :]
    return min(((edge(early), edge(late)) for edge in (min, max)), key=lambda mb: mb[1] - mb[0])


def _empty_loop(config: Config, duration_s: float, result: socket.socket) -> None:
    pacer = Pacer(config.rate_hz)
    with real_time(config.gateway):
        while pacer.ticks + pacer.missed < (WARM_UP_S + duration_s) * config.rate_hz:
            pacer.wait()
    result.send(str(100 * pacer.timing().missed_share).encode())


def resident_mb(pid: int) -> float:
    pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6 + sum(resident_mb(int(c)) for c in children)
