"""Ticks to time a controller on, and the same work in plain Python."""

import dataclasses
import time
from collections.abc import Callable, Sequence
from typing import Any

from numpy.typing import NDArray

from controller.config import Config
from controller.core import MAX_FRAMES_OUT
from controller.instance import Controller
from dbc.frames import data_of, new_frames
from dbc.tables import own_dbc
from hil.rig.plan import Happening
from hil.rig.runners.lockstep import Rig
from hil.rig.script import Cue
from tools.bench.rig import crowd_plan

Tick = tuple[NDArray[Any], int, NDArray[Any]]  # frames in, `now_ns`, frames out


def crowd_ticks(
    config: Config, senders: int, duration_s: float, *, wrong_route: bool = False
) -> list[Tick]:
    plan = crowd_plan(senders, duration_s)
    script = plan.script + (Happening(Cue.WRONG_ROUTE, 0.0),) * wrong_route
    rig, controller = Rig(dataclasses.replace(plan, script=script), config), Controller(config)
    ticks: list[Tick] = []
    while not ticks or rig.absorb(ticks[-1][2]):
        heard = rig.emit().copy()
        ticks.append((heard, rig.time_ns, controller.step(heard, rig.time_ns).copy()))
    return ticks


def step_calls(config: Config, ticks: Sequence[Tick]) -> list[tuple[Any, ...]]:
    controller, out = Controller(config), new_frames(MAX_FRAMES_OUT)
    return [(controller.state, controller.params, heard, now_ns, out) for heard, now_ns, _ in ticks]


def times_ns(work: Callable[..., object], calls: Sequence[tuple[Any, ...]]) -> list[int]:
    taken_ns = []
    for arguments in calls:
        started_ns = time.perf_counter_ns()
        work(*arguments)
        taken_ns.append(time.perf_counter_ns() - started_ns)
    return taken_ns


class PlainPython:
    """Decodes and encodes what `step` does. It tracks and filters nothing, so it is flattered."""

    def __init__(self) -> None:
        files = ("j1939", "radar", "v2x", "status")
        self._messages = {m.frame_id: m for name in files for m in own_dbc(name).messages}
        self._signals: dict[str, Any] = {"Speed": 0.0, "Range": 0.0, "RelativeSpeed": 0.0}

    def prepared(self, tick: Tick) -> tuple[list[Any], list[Any]]:
        heard, sent = (
            [
                (self._messages[can_id], data_of(payload))
                for _, payload, can_id, *_ in frames.tolist()
                if can_id in self._messages
            ]
            for frames in (tick[0], tick[2])
        )
        return heard, [(message, message.decode(data, False)) for message, data in sent]

    def step(self, heard: list[Any], sent: list[Any]) -> tuple[float, list[bytes]]:
        signals = self._signals
        for message, data in heard:
            signals.update(message.decode(data, decode_choices=False))
        wanted_mps = max(0, min(0.6 * (signals["Range"] - 5), 35)) - signals["Speed"] / 3.6
        accel_mps2 = 0.4 * wanted_mps + 0.3 * signals["RelativeSpeed"]
        frames = [message.encode(values, padding=True, strict=False) for message, values in sent]
        return accel_mps2, frames
