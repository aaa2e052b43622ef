"""The example gateway in C, as a process beside a simulated truck."""

import signal
import socket
import struct
import subprocess
from contextlib import ExitStack, closing, contextmanager, suppress

import pytest

from controller.config import Config, with_settings
from controller.engagement.state_machine import Mode
from dbc.frames import TRUCK_BUS, V2X_BUS, Kind
from dbc.wire.packed import pack, unpack
from hil.rig.script import Cue
from tests.controller.export.builds import exported, program
from tests.controller.gateway.truck import PATIENT, SETTINGS, TIMEOUT_S, Truck, Vcan
from tests.tools.commands.test_external import judged

CAN_FRAME = struct.Struct("=IB3xq")
CRASHES = (signal.SIGSEGV, signal.SIGABRT)


class SocketEnd:
    """Stands in for a CAN socket: the kernel keeps each of SocketCAN's frames apart."""

    def __init__(self, bus):
        self.bus = bus
        self.ours, self.theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        self.ours.setblocking(False)
        self.jammed = False

    def read(self):
        frames = []
        with suppress(OSError):
            while self.jammed:  # until their buffer is full
                self.theirs.send(bytes(CAN_FRAME.size), socket.MSG_DONTWAIT)
            while data := self.ours.recv(64):
                can_id, length, payload = CAN_FRAME.unpack(data)
                kind = int(bool(can_id & socket.CAN_EFF_FLAG))
                frames.append((0, payload, can_id & socket.CAN_EFF_MASK, self.bus, kind, length))
        return pack(frames), 0

    def write(self, packed):
        for _, payload, can_id, bus, kind, length in unpack(packed):
            if bus == self.bus:
                can_id |= socket.CAN_EFF_FLAG * (kind == Kind.EXTENDED)
                with suppress(OSError):
                    self.ours.send(CAN_FRAME.pack(can_id, length, payload))

    def close(self):
        self.ours.close()
        self.theirs.close()


@contextmanager
def gateway(*arguments, config=SETTINGS, sockets=()):
    command = [*program(exported(config), "gateway.c"), *arguments, *map(str, sockets)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(["prlimit", "--core=0", *command], pass_fds=sockets, **pipes) as process:
        try:
            assert process.stdout.readline() == b"ready\n"
            yield process
        finally:
            process.kill()


@contextmanager
def on_sockets(*arguments, swapped=False):
    with closing(SocketEnd(TRUCK_BUS)) as truck_end, closing(SocketEnd(V2X_BUS)) as v2x_end:
        truck = Truck(truck_end, v2x_end)
        if swapped:  # the engine is heard from the start, however busy this computer is
            truck.until(lambda: truck.world.tick > 10)
        numbers = [end.theirs.fileno() for end in (truck_end, v2x_end)]
        with gateway(*arguments, sockets=numbers[:: -1 if swapped else 1]) as process:
            yield truck, process


def test_it_shadows_unless_told_otherwise():
    with on_sockets() as (truck, process):
        truck.until(lambda: truck.world.status.mode == Mode.ACTIVE, pressing=Cue.RESUME)
        process.terminate()
        truck.until(lambda: process.poll() is not None)
    assert (process.returncode, truck.sent) == (0, [])


@pytest.mark.parametrize(
    "number",
    [
        signal.SIGTERM,
        signal.SIGSEGV,
        *(
            pytest.param(number, marks=pytest.mark.slow)
            for number in (signal.SIGINT, signal.SIGTSTP, signal.SIGUSR1, signal.SIGABRT)
        ),
    ],
    ids=lambda number: number.name,
)
def test_every_way_out_releases_the_truck(number):
    with on_sockets("--actuate") as (truck, process):
        truck.engage()
        process.send_signal(number)
        truck.until(truck.handed_back)
        assert process.wait(TIMEOUT_S) == (-number if number in CRASHES else 0)


def test_a_bus_that_takes_no_commands_makes_the_controller_hand_back():
    with on_sockets("--actuate") as (truck, process):
        truck.engage()
        truck.ends[TRUCK_BUS].end.jammed = True
        truck.until(lambda: truck.world.status.take_over or process.poll() is not None)
        assert truck.world.status.mode == Mode.FAULT
        process.terminate()
        assert process.wait(TIMEOUT_S) == 1
        assert b"may have had no release" in process.stderr.read()


def test_swapped_buses_put_nothing_on_the_truck_s():
    with on_sockets(swapped=True) as (truck, process):
        truck.until(lambda: truck.rig.ticks_driven > 0)
        process.terminate()
        truck.until(lambda: process.poll() is not None)
        assert b"an engine is on V2X_BUS" in process.stderr.read()
    assert truck.sent == []


@pytest.mark.vcan
def test_a_truck_bus_that_is_unplugged_ends_it():
    with ExitStack() as stack:
        ends = [stack.enter_context(closing(Vcan(bus))) for bus in (TRUCK_BUS, V2X_BUS)]
        truck = Truck(*ends)
        process = stack.enter_context(gateway("--actuate", *(end.name for end in ends)))
        truck.engage()
        ends[TRUCK_BUS].close()
        assert process.wait(TIMEOUT_S) == 1
        assert f"error: {ends[TRUCK_BUS].name}: " in process.stderr.read().decode()


@pytest.mark.vcan
def test_it_passes_scenarios_on_the_bench(tmp_path):
    names = ("driver-brakes", "move-off", "lead-stops-6-far-cruises")
    with gateway("--actuate", "vcan0", "vcan1", config=with_settings(Config(), PATIENT)):
        status, suite = judged(tmp_path, "scenarios", *names, "--plant", "paper")
    assert [(r["failures"], r["not_judged"]) for r in suite["results"]] == [([], [])] * len(names)
    assert (status, suite["wire"]["result"]) == (0, "pass")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [("", "usage"), ("--actuate", "usage"), ("--go can0", "usage"), ("absent9", "absent9: ")],
)
def test_wrong_arguments_are_named(arguments, message):
    command = [*program(exported(SETTINGS), "gateway.c"), *arguments.split()]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr


def test_a_stream_is_no_bus():
    ours, theirs = socket.socketpair()
    with ours, theirs:
        command = [*program(exported(SETTINGS), "gateway.c"), str(theirs.fileno()), "-"]
        done = subprocess.run(command, capture_output=True, pass_fds=[theirs.fileno()], timeout=60)
    assert done.returncode == 2
    assert b"wrong type" in done.stderr
