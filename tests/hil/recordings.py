"""Recordings of the rig, for tests."""

import numpy as np

from controller.config import load_config
from controller.instance import Controller
from controller.recording.origin import recorded_config
from controller.recording.parts import Part, dropped_mark
from controller.recording.snapshot import save_snapshot
from dbc.frames import new_frames
from dbc.wire.candump import format_frames
from hil.rig.plan import plan_of
from hil.rig.runners.lockstep import Rig, run_rig
from hil.traffic import Traffic, Vehicle
from tests.conftest import ROOT

KEPT = ROOT / "tests" / "releases" / "1" / "version1.log.gz"


def waves(duration_s, period_s=20.0):
    """Vehicle 1, and a vehicle 5 whose speed it follows 5 s later."""
    time_s = np.arange(0, duration_s + 0.05, 0.1)

    def vehicle(early_s):
        phase = 2 * np.pi * (time_s + early_s) / period_s
        return Vehicle(time_s, 15 + 2.5 * np.sin(phase) + 0.5 * np.sin(2.7 * phase))

    return Traffic("waves", {1: vehicle(0.0), 5: vehicle(5.0)})


def record(log, traffic, settings=None, config=None):
    """As `ccc hil --out` does. Returns the drive."""
    log.parent.mkdir(parents=True, exist_ok=True)
    with log.open("wb") as file:
        config = config or load_config(None, settings)
        drive = run_rig(traffic, config, on_frames=lambda f: file.write(format_frames(f)))
    log.with_suffix(".toml").write_text(recorded_config(drive.config))
    return drive


def record_in_parts(log, ticks_a_part, dropped=range(0), jitter_ns=0, echo=False):
    """Ten seconds as a gateway records them, on the clock of the day. Returns the parts."""
    config = load_config()
    rig, controller = Rig(plan_of(waves(7), config), config), Controller(config)
    random, parts, tick, going = np.random.default_rng(0), [], 0, True
    answer = new_frames(0)
    while going:
        heard = rig.emit()
        heard = np.concatenate([answer, heard]).view(heard.dtype) if echo else heard
        now_ns = 1_790_000_000 * 10**9 + rig.time_ns + int(random.integers(jitter_ns + 1))
        heard["time_ns"], resumes = now_ns, bool(dropped) and tick == dropped.stop
        if resumes or (tick % ticks_a_part == 0 and tick not in dropped):
            parts.append(Part(log, len(parts)))
            parts[-1].config.write_text(recorded_config(config))
            mark = format_frames(dropped_mark(len(dropped), 0, now_ns)) if resumes else b""
            parts[-1].log.write_bytes(mark)
            if tick:
                save_snapshot(parts[-1].snapshot, controller.state)
        answer = controller.step(heard, now_ns).copy()
        if tick not in dropped:
            with parts[-1].log.open("ab") as file:
                file.write(format_frames(heard) + format_frames(answer))
        going, tick = rig.absorb(answer), tick + 1
    return parts
