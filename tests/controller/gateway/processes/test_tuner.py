import os
import signal
from contextlib import closing

from controller.config import Config
from controller.control.adaptation import OBSERVED
from controller.gateway.processes.tuner import TunerProcess
from controller.output.status import TICK
from dbc.frames import V2X_BUS, Kind
from dbc.wire.packed import FRAME
from tests.controller.gateway.truck import COMPILING_S


def test_it_runs_from_a_checkout_and_ends_when_the_gateways_socket_does(monkeypatch, tmp_path):
    monkeypatch.delenv("PYTHONPATH")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "setpriority", lambda *_: None)  # or a busy machine starves it
    with closing(TunerProcess(Config())) as tuner:
        tuner._end.close()
        assert tuner._process.wait(COMPILING_S) == 0


def test_a_busy_tuner_misses_no_observation_of_ten_seconds():
    tick, seen = (FRAME.pack(0, 0, m.can_id, V2X_BUS, Kind.EXTENDED, 8) for m in (TICK, OBSERVED))
    with closing(TunerProcess(Config())) as tuner:
        os.kill(tuner.pid, signal.SIGSTOP)
        for number in range(1000):
            observing = number % round(100 * OBSERVED.period_s) == 0
            tuner.tell(6 * tick + observing * seen)
        assert tuner._end.send(seen)  # raises if the socket is full
