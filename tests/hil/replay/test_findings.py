import numpy as np
import pytest

from controller.config import Config
from controller.instance import Controller
from controller.recording.origin import recorded_config
from dbc.wire.candump import format_frames
from hil.replay import replay_log
from hil.rig.plan import plan_of
from hil.rig.runners.lockstep import Rig
from tests.hil.recordings import waves


def test_times_hold_when_the_gateway_missed_every_other_tick(tmp_path):
    config, log = Config(), tmp_path / "a.log"
    rig, controller, going = Rig(plan_of(waves(10), config), config), Controller(config), True
    with log.open("wb") as file:
        while going:
            missed = rig.emit().copy()
            rig.absorb(missed[:0])
            heard = np.concatenate([missed, rig.emit()]).view(missed.dtype)
            heard["time_ns"] = rig.time_ns
            answer = controller.step(heard, rig.time_ns)
            file.write(format_frames(heard) + format_frames(answer))
            going = rig.absorb(answer)
    log.with_suffix(".toml").write_text(recorded_config(config))
    findings = replay_log(log, settings={"law.alpha_per_s": 0.3}).findings
    assert findings.mode_s["active"] > 10
    assert findings.comparison.recorded.engaged_s == pytest.approx(findings.mode_s["active"])
