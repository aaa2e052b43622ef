"""Runs the controller on live buses or a log, and judges what it heard. It sends nothing."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import NDArray

from controller.config import Config, envelope_warnings, with_settings
from controller.gateway.can.connection import BusStatus
from controller.gateway.doctor.advice import obstacles_of, remarks_on
from controller.gateway.doctor.signals import Finding, Need, find_signals, j1939_frames
from controller.gateway.host import real_time
from controller.gateway.pacing import Pacer, Timing
from controller.gateway.processes.helper import message_pair
from controller.gateway.processes.monitor import latest_counters
from controller.gateway.readiness import missing_hmi
from controller.gateway.run import start_stepper
from controller.gateway.stepper import Stepper
from controller.gateway.wiring import check_buses, open_wiring
from controller.output.actuation import is_command, is_conflicting
from dbc.frames import V2X_BUS
from dbc.wire.packed import FRAME, frames_of
from v2x.bridge.forwarding import Counters
from v2x.messages import IDENTITY

MAX_MISSED_SHARE = 0.01


@dataclass(frozen=True)
class Diagnosis:
    """`problems` stop a shadow drive, and `obstacles` stop only `--actuate`."""

    signals: list[Finding]
    problems: list[str]
    obstacles: list[str]
    warnings: list[str]
    holds_rate: bool
    timing: Timing
    buses: dict[str, BusStatus]
    bridge: Counters | None


@dataclass
class _Heard:
    frames: bytearray
    radar_cycles: int = 0
    fixes: int = 0
    bridge: Counters | None = None


def examine(
    config: Config, duration_s: float = 6.0, tell: Callable[[str], object] = lambda _: None
) -> Diagnosis:
    """Listen for this long. The default is enough for EC1, which comes every 5 s."""
    config = with_settings(config, {"shadow": True})
    check_buses(config.gateway)
    controller, pacer, heard = (
        start_stepper(config, tell),
        Pacer(config.rate_hz),
        _Heard(bytearray()),
    )
    with ExitStack() as stack:
        reports, inbox = map(stack.enter_context, message_pair())
        wiring = stack.enter_context(open_wiring(config, reports))
        tell(f"listening for {duration_s:g} s")
        warnings = stack.enter_context(real_time(config.gateway))
        while pacer.ticks + pacer.missed < duration_s * config.rate_hz:
            now_ns = pacer.wait()
            _listen(controller, heard, wiring.truck.receive() + wiring.receive_others(), now_ns)
            heard.bridge = latest_counters(inbox) or heard.bridge
    return _diagnose(controller, heard, pacer.timing(), wiring.buses(), warnings)


def examine_log(config: Config, name: str, ticks: Iterable[tuple[int, bytes]]) -> Diagnosis:
    """The same advice from a log, given as the time and the packed frames of each tick."""
    controller, heard, count = (
        Stepper(with_settings(config, {"shadow": True})),
        _Heard(bytearray()),
        0,
    )
    for now_ns, packed in ticks:
        _listen(controller, heard, packed, now_ns)
        count += 1
    timing = replace(Pacer(config.rate_hz).timing(), ticks=max(count, 1))
    bus = BusStatus(name, received=len(heard.frames) // FRAME.size)
    return _diagnose(controller, heard, timing, {"truck": bus}, [])


def _listen(controller: Stepper, heard: _Heard, packed: bytes, now_ns: int) -> None:
    state = controller.state[0]
    radar_s, fix_s = state.radar.heard_s, state.senders.own.until_s
    heard.frames += controller.step(packed, now_ns)[0]
    heard.radar_cycles += bool(state.radar.heard_s != radar_s)
    heard.fixes += bool(state.senders.own.until_s != fix_s)


def _diagnose(
    controller: Stepper,
    heard: _Heard,
    timing: Timing,
    buses: dict[str, BusStatus],
    warnings: list[str],
) -> Diagnosis:
    config, frames = controller.config, frames_of(bytes(heard.frames))
    duration_s = (timing.ticks + timing.missed_deadlines) / config.rate_hz
    signals = find_signals(frames, duration_s, config, controller.state[0].readings)
    signals += _other_signals(config, heard, frames, duration_s)
    said = {
        need: [f"{s.signal}: {s.problem}" for s in signals if s.need == need and s.problem]
        for need in Need
    }
    problems = [f"{bus.name}: {bus.problem}." for bus in buses.values() if bus.problem]
    if not buses["truck"].received:
        problems.append(f"{buses['truck'].name}: silent. Check ignition, wiring and bit rate.")
    else:
        problems += said[Need.ALWAYS]
    ports = heard.bridge.ports if heard.bridge else ()
    problems += [f"{port.name}: {port.problem}." for port in ports if port.problem]
    holds_rate = timing.missed_share <= MAX_MISSED_SHARE
    if not holds_rate:
        problems.append(
            f"this machine missed {timing.missed_share:.1%} of its deadlines at {config.rate_hz} "
            "Hz. Allow real-time priority, or stop other programs."
        )
    obstacles = said[Need.TO_ACTUATE] + _conflicts(controller, frames)
    state, params = controller.state[0], controller.params[0]
    obstacles += [*obstacles_of(state, params), *filter(None, [missing_hmi(config, params)])]
    warnings = [
        *warnings,
        *envelope_warnings(config),
        *said[Need.OPTIONAL],
        *remarks_on(state, params),
    ]
    return Diagnosis(
        signals, problems, obstacles, warnings, holds_rate, timing, buses, heard.bridge
    )


def _other_signals(
    config: Config, heard: _Heard, frames: NDArray[Any], duration_s: float
) -> list[Finding]:
    cycles, problem = heard.radar_cycles, ""
    if not cycles:
        problem = "no valid cycle, so the road seems empty. Check its bus and the [radar] section."
    elif (cycles + 1) * config.radar.timeout_s < duration_s:
        problem = "too slow for radar.timeout_s."
    is_bsm = (frames["bus"] == V2X_BUS) & ((frames["can_id"] >> 8) & 0x3FFFF == IDENTITY.pgn)
    bsms, fixes = int(is_bsm.sum()), heard.fixes
    unplaced = "none, so BSMs cannot be used and the truck drives as plain ACC." * (not fixes)
    return [
        Finding("radar", "[radar]", Need.ALWAYS, cycles > 0, cycles / duration_s, problem=problem),
        Finding(
            "own position",
            "NMEA, VP",
            Need.OPTIONAL,
            fixes > 0,
            fixes / duration_s,
            problem=unplaced,
        ),
        Finding("other vehicles", "BSM", Need.OPTIONAL, bsms > 0, bsms / duration_s),
    ]


def _conflicts(controller: Stepper, frames: NDArray[Any]) -> list[str]:
    found, frames = [], j1939_frames(frames)
    addresses = controller.params[0].j1939
    sources = frames["can_id"] & 0xFF
    if (sources == addresses.own_address).any():
        found.append(
            f"another node is using our address, 0x{addresses.own_address:02X}. "
            "Disconnect it, or change j1939.own_address."
        )
    conflicting = {
        int(f.can_id) & 0xFF for f in frames if is_command(f) and is_conflicting(addresses, f)
    }
    for source in sorted(conflicting - {addresses.own_address}):
        found.append(f"0x{source:02X} is commanding the engine or brakes as a cruise control.")
    return found
