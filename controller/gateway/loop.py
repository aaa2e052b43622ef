"""The cycle: receive, step, send, record. Every command leaves from here and nowhere else."""

import math
import socket
import time
from collections.abc import Callable
from contextlib import suppress

from controller.engagement.state_machine import Mode
from controller.gateway.can.claim import AddressClaim, Standing
from controller.gateway.host import Supervisor
from controller.gateway.pacing import Pacer
from controller.gateway.processes.monitor import post_frames, post_report
from controller.gateway.processes.recorder import RecorderProcess
from controller.gateway.route import RouteGuide
from controller.gateway.stepper import Stepper
from controller.gateway.wiring import Wiring
from controller.instance import shutdown_frames
from controller.output.schedule import release_ticks
from dbc.compiled.records import as_numpy

_CHORE_PERIOD_S = 0.04
_READS_OF_A_BACKLOG = 32
# Looked up once, because an enum's members are slow to reach.
_HELD, _GONE = Standing.HELD, (Standing.TAKEN, Standing.LOST)


class Loop:
    """Nothing goes to the truck's bus without a `claim`, nor before that is held."""

    def __init__(
        self,
        stepper: Stepper,
        wiring: Wiring,
        claim: AddressClaim | None,
        recorder: RecorderProcess | None,
        supervisor: Supervisor,
        reports: socket.socket | None,
        guide: RouteGuide | None = None,
    ) -> None:
        self._guide = guide
        self.pacer = Pacer(stepper.config.rate_hz)
        self._stepper, self._wiring, self._claim = stepper, wiring, claim
        self._recorder, self._supervisor, self._reports = recorder, supervisor, reports
        self._shutdown = as_numpy(shutdown_frames(0)).tobytes()
        self._utc_offset_ns = time.time_ns() - time.monotonic_ns()
        self._losses, self._ready = 0, False
        self._fresh_until_ns, self._timeout_ns = math.inf, stepper.config.j1939.timeout_s * 1e9
        self._unshown = bytearray()  # the frames out since the watcher last had any

    def run(self, until: Callable[[], bool]) -> None:
        """Returns when told to or when our address has gone, and always releases the truck."""
        # One at a time, so that no cycle is much longer than the others.
        chores = (self._feed_watchdog, self._locate, self._show, self._report)
        spacing = max(round(_CHORE_PERIOD_S * self._stepper.config.rate_hz), 1)
        try:
            while not until() and self._standing() not in _GONE:
                self._cycle(self.pacer.wait() + self._utc_offset_ns)
                turn, rest = divmod(self.pacer.ticks, spacing)
                if not rest:
                    chores[turn % len(chores)]()
        finally:
            self._release()
            self._supervisor.notify(b"STOPPING=1")
        self._show()
        self._report()

    def _cycle(self, now_ns: int) -> None:
        if now_ns > self._fresh_until_ns:
            # What queued up while we were stalled is old, and a touch of the brake may have been
            # lost behind it. The controller sees the stall in the time, and faults.
            for _ in range(_READS_OF_A_BACKLOG):
                self._receive(now_ns)
            frames = b""
        else:
            frames = self._receive(now_ns)
        self._fresh_until_ns = now_ns + self._timeout_ns
        if self._guide:
            frames += self._guide.frames(self._stepper.state[0])
        if self._recorder:
            self._recorder.before_step()
        taken, given = self._stepper.step(frames, now_ns)
        held = self._standing() == _HELD
        if held:
            self._wiring.truck.send(given)
        self._publish(taken, given)
        if not self._ready and (held or self._claim is None):
            self._ready = True
            self._supervisor.notify(b"READY=1")

    def _receive(self, now_ns: int) -> bytes:
        return self._hear_truck(now_ns) + self._wiring.receive_others()

    def _hear_truck(self, now_ns: int) -> bytes:
        truck, claim = self._wiring.truck, self._claim
        frames = truck.receive()
        if claim is None:
            return frames
        claim.hear(frames)
        if truck.jammed:  # as good as lost, which the controller learns from the silence
            frames = b""
        if truck.status.losses != self._losses:
            self._losses = truck.status.losses
            claim.renew()
        if (due := claim.due(now_ns / 1e9)) and truck.send(due):
            claim.went_out(now_ns / 1e9)
            frames += due  # through `step`, which ignores them, into the recording
        return frames

    def _publish(self, taken: bytes, given: bytes) -> None:
        if self._recorder:
            self._recorder.after_step(taken + given)
        if self._wiring.v2x:
            self._wiring.v2x.send(given)
        if self._wiring.tuner:
            self._wiring.tuner.tell(given)
        if self._reports:
            self._unshown += given

    def _release(self) -> None:
        """It needs only `step` and the truck's bus: anything else may be what has failed."""
        stepper, truck = self._stepper, self._wiring.truck
        # A lost address is used once more only if the truck would be left under our command.
        commanding = stepper.state[0].engagement.mode not in (Mode.OFF, Mode.STANDBY)
        standing = self._standing()
        sends = standing == _HELD or (standing == Standing.LOST and commanding)
        for _ in range(release_ticks(stepper.config.rate_hz)):
            now_ns = self.pacer.wait() + self._utc_offset_ns
            with suppress(Exception):
                if self._recorder:
                    self._recorder.before_step()
            taken, given = stepper.step(self._shutdown, now_ns)
            if sends:
                truck.send(given)
            with suppress(Exception):
                self._publish(taken, given)
        if self._claim:
            truck.send(self._claim.farewell())

    def _standing(self) -> Standing | None:
        return self._claim.standing if self._claim else None

    def _feed_watchdog(self) -> None:
        self._supervisor.notify(b"WATCHDOG=1")

    def _locate(self) -> None:
        if self._wiring.bridge and not self._stepper.config.gateway.gnss:
            state = self._stepper.state[0]
            if state.now_s < state.senders.own.until_s:
                self._wiring.bridge.locate(state.senders.fix)

    def _show(self) -> None:
        if self._reports:
            post_frames(self._reports, bytes(self._unshown))
            self._unshown.clear()

    def _report(self) -> None:
        if self._reports:
            wiring = self._wiring
            helpers = (
                ("bridge", wiring.bridge),
                ("tuner", wiring.tuner),
                ("recorder", self._recorder),
            )
            stopped = [name for name, helper in helpers if helper and not helper.alive]
            buses, standing = self._wiring.buses(), self._standing()
            post_report(self._reports, self.pacer, buses, standing, self._ready, stopped)
