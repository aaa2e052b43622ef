"""The process that adapts the gains. The loop never waits for it, and drives on without it."""

import ctypes
import os
import signal
import socket
import struct
import subprocess
import sys

from controller.config import Config, dump_config
from controller.control.adaptation import OBSERVED
from controller.gateway.processes.helper import MAX_MESSAGE_BYTES, message_pair, offer
from dbc.wire.packed import FRAME

_OBSERVED_ID = struct.pack("=i", OBSERVED.can_id)
_LOWEST_PRIORITY = 19
_PR_SET_PDEATHSIG = 1


class TunerProcess:
    """A program of its own, so that the gateway imports neither the tuner nor SciPy."""

    def __init__(self, config: Config) -> None:
        self.alive = True
        self._end, theirs = message_pair()
        self._end.setblocking(False)
        # It must run our code, which need not be installed.
        settings = {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
        with theirs:
            self._end.send(dump_config(config).encode())
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "controller.tuning.service"],
                stdin=theirs.fileno(),
                stdout=subprocess.DEVNULL,
                env=os.environ | settings,
                process_group=0,  # out of Ctrl-C's reach; a new session would escape its niceness
                preexec_fn=_subordinate,
            )
        self.pid = self._process.pid

    def tell(self, packed: bytes) -> None:
        """The frames that `step` gave. Most ticks are left out, or they would fill the socket."""
        if _OBSERVED_ID in packed:
            offer(self._end, packed)

    def receive(self) -> bytes:
        try:
            message = self._end.recv(MAX_MESSAGE_BYTES, socket.MSG_DONTWAIT)
        except BlockingIOError:
            return b""
        except OSError:
            message = b""
        self.alive = bool(message)
        return b"" if len(message) % FRAME.size else message

    def close(self) -> None:
        self._end.close()
        self._process.kill()
        self._process.wait()


def _subordinate() -> None:
    """It must die with us even while it imports or compiles, when it does not read its socket."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    os.setpriority(os.PRIO_PROCESS, 0, _LOWEST_PRIORITY)
