"""Drives in lock-step: the rig and the controller take turns, as fast as they can."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from controller.config import Config
from controller.core import MAX_FRAMES_OUT
from controller.instance import Controller
from dbc.compiled.records import as_numpy, new_array
from dbc.errors import InputError
from dbc.frames import Frames, new_frames
from hil.drive import Drive, drive_of, tick_count
from hil.rig.build import as_rigged, build_stage, build_world
from hil.rig.plan import Plan, plan_of
from hil.rig.runners.wires import Wires, open_wires
from hil.rig.state import WARM_UP_S
from hil.rig.tick import MAX_FRAMES_IN, RigRow, absorb, emit, run_in_memory
from hil.route import Route
from hil.traffic import Traffic

if TYPE_CHECKING:
    from controller.tuning.online import OnlineTuner

BUSES = ("memory", "virtual", "socketcan")
_LOG_FRAMES = 8192


class Rig:
    """The rig's side of a drive. Call `emit` and `absorb` in turn, once a tick."""

    def __init__(self, plan: Plan, config: Config) -> None:
        self.name, self.config = plan.name, as_rigged(config)
        self.rows = new_array(RigRow, tick_count(plan.name, plan.duration_s, config))
        self.worlds = build_world(plan, self.config)
        self.stage = build_stage(plan, self.config)
        self._frames = as_numpy(new_frames(MAX_FRAMES_IN))
        self._time_ns = as_numpy(self.worlds)["time_ns"]

    @property
    def time_ns(self) -> int:
        """The time of the last `emit`, on the controller's clock."""
        return int(self._time_ns[0])

    @property
    def ticks_driven(self) -> int:
        """Those after the warm-up."""
        return max(int(self.worlds[0].tick) - round(WARM_UP_S * self.config.rate_hz), 0)

    @property
    def progress(self) -> float:
        world = self.worlds[0]
        return max(
            self.ticks_driven / len(self.rows), float(world.vehicle.position_m / world.end_m)
        )

    def emit(self) -> NDArray[Any]:
        """The frames for the controller. They are valid until the next call."""
        return self._frames[: emit(self.worlds, self.stage, self._frames)]

    def absorb(self, frames: Frames) -> bool:
        """Take the controller's frames and move on. False once the drive has ended."""
        return absorb(self.worlds, self.stage, frames, self.rows)

    def result(self) -> Drive:
        return drive_of(self.name, self.config, as_numpy(self.rows)[: self.ticks_driven])


def warm_rig(plan: Plan, config: Config) -> Rig:
    """A rig whose first tick will not have to wait for the compiler."""
    spare = Rig(plan, config)
    spare.emit()
    spare.absorb(new_frames(0))
    return Rig(plan, config)


def run_rig(
    traffic: Traffic | Plan | None,
    config: Config | None = None,
    *,
    route: Route | None = None,
    bus: str = "memory",
    channels: Sequence[str] | None = None,
    on_frames: Callable[[NDArray[Any]], object] | None = None,
    on_progress: Callable[[float], object] | None = None,
) -> Drive:
    """Drive the simulated truck through CAN. Every bus gives the same frames.

    `on_frames` gets all frames in order, a block at a time; the block is then reused.
    """
    config = config or Config()
    if bus not in BUSES:
        raise InputError(f"lock-step runs on {', '.join(BUSES)}, not on {bus}.")
    rig = Rig(plan_of(traffic, config, route), config)
    with nullcontext() if bus == "memory" else open_wires(bus, channels) as wires:
        for frames in take_turns(rig, wires):
            if on_frames:
                on_frames(frames)
            if on_progress:
                on_progress(rig.progress)
    return rig.result()


def take_turns(rig: Rig, wires: Wires | None = None) -> Iterator[NDArray[Any]]:
    """The rig and our controller, to the end of the drive. Yields the frames, a block at a time."""
    controller, log = Controller(rig.config), as_numpy(new_frames(_LOG_FRAMES))
    tuner, waiting, going = _online_tuner(rig.config), 0, True
    state, params = controller.state, controller.params
    while going:
        if wires:
            count, going = _run_on_wires(rig, controller, log, waiting, wires)
        else:
            count, going = run_in_memory(
                rig.worlds, rig.stage, state, params, log, waiting, rig.rows
            )
        yield log[:count]
        if tuner:  # it takes its turn between blocks, which are the same on every bus
            answer = tuner.hear(log[:count])
            waiting = len(answer)
            log[:waiting] = answer


def _online_tuner(config: Config) -> "OnlineTuner | None":
    if not config.adaptation.enabled:
        return None
    from controller.tuning.online import OnlineTuner  # slow to import

    return OnlineTuner(config)


def _run_on_wires(
    rig: Rig, controller: Controller, log: NDArray[Any], waiting: int, wires: Wires
) -> tuple[int, bool]:
    """As `run_in_memory`, but every frame crosses a bus."""
    count = 0
    while count + MAX_FRAMES_IN + MAX_FRAMES_OUT <= len(log):
        emitted, free = rig.emit(), max(count, waiting)
        heard = free + len(emitted)
        log[free:heard] = emitted
        wires.to_controller(log[count:heard])
        answer = controller.step(log[count:heard], rig.time_ns)
        wires.to_rig(answer)
        count = heard + len(answer)
        log[heard:count] = answer
        if not rig.absorb(answer):
            return count, False
    return count, True
