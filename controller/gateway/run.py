"""Starts the gateway's parts in order, runs the loop, and takes them down again."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

from controller.binding import step_at
from controller.config import Config, with_settings
from controller.gateway.can.claim import AddressClaim, Standing
from controller.gateway.can.connection import BusStatus
from controller.gateway.can.interfaces import check_can_actuate
from controller.gateway.host import Supervisor, real_time, stop_signals
from controller.gateway.loop import Loop
from controller.gateway.pacing import Timing
from controller.gateway.processes.monitor import Watch, open_monitor
from controller.gateway.processes.recorder import RecorderProcess
from controller.gateway.readiness import at_actuating_rate, missing_hmi, refuse_paper
from controller.gateway.route import RouteGuide, RouteMap
from controller.gateway.stepper import Stepper
from controller.gateway.wiring import check_buses, open_wiring
from controller.instance import COMPILING
from controller.recording.retention import next_log
from dbc.compiled.jit import is_cached


@dataclass(frozen=True)
class GatewayOutcome:
    actuated: bool
    timing: Timing
    buses: dict[str, BusStatus]
    recording: str | None  # its first log
    dropped_ticks: int
    failure: str | None  # why it stopped by itself


def run_gateway(
    config: Config,
    *,
    actuate: bool = False,
    until: Callable[[], bool] = lambda: False,
    watch: Watch | None = None,
    warn: Callable[[str], object] = lambda _: None,
    record_to: Path | None = None,
    simulated: bool = False,
    route: RouteMap | None = None,
) -> GatewayOutcome:
    """Run until a signal comes or `until()` is true. Call it from the main thread.

    `watch` runs in another process. `warn` is called only before the loop starts. `record_to` names
    one log, outside the recorder's folder and limits. Only a `simulated` truck allows `paper`.
    With a `route`, the controller is told the road ahead.
    """
    if not simulated:
        refuse_paper(config)
    config = with_settings(config, {"shadow": not actuate})
    if actuate:
        check_can_actuate(config.gateway.truck_bus)
    if actuate and not simulated:
        config = at_actuating_rate(config, warn)
    check_buses(config.gateway)
    limited = record_to is None
    if limited and config.recorder.enabled:
        record_to = next_log(Path(config.recorder.folder))
    stepper, claim = start_stepper(config, warn), AddressClaim(config) if actuate else None
    if actuate and not simulated and (unseen := missing_hmi(config, stepper.params[0])):
        warn(unseen)
    guide = route and RouteGuide(route)

    with stop_signals() as signalled, ExitStack() as stack:
        reports = stack.enter_context(open_monitor(watch))
        recorder = None
        if record_to is not None:
            recorder = stack.enter_context(
                closing(RecorderProcess(record_to, config, stepper.state, limited, reports))
            )
        wiring = stack.enter_context(open_wiring(config, reports))
        supervisor = stack.enter_context(closing(Supervisor()))
        loop = Loop(stepper, wiring, claim, recorder, supervisor, reports, guide)
        for warning in stack.enter_context(real_time(config.gateway)):
            warn(warning)
        loop.run(lambda: signalled() or until())
    return GatewayOutcome(
        actuated=actuate,
        timing=loop.pacer.timing(),
        buses=wiring.buses(),
        recording=str(recorder.first_log) if recorder else None,
        dropped_ticks=recorder.dropped_ticks if recorder else 0,
        failure=_failure(claim) if claim else None,
    )


def start_stepper(config: Config, tell: Callable[[str], object]) -> Stepper:
    if not is_cached(step_at):
        tell(COMPILING)
    return Stepper(config)


def _failure(claim: AddressClaim) -> str | None:
    what = {Standing.TAKEN: "is using", Standing.LOST: "has claimed"}.get(claim.standing)
    if what is None:
        return None
    return (
        f"another node {what} J1939 address 0x{claim.address:02X}, so the gateway has stopped. "
        "Disconnect that node, or change j1939.own_address."
    )
