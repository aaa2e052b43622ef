"""`--external`, with the rig and the device as separate processes."""

import ast
import json
import signal
import socket
import subprocess
import sys
import time
from contextlib import closing, contextmanager, nullcontext
from types import SimpleNamespace
from xml.etree import ElementTree

import can
import numpy as np
import pytest

from controller.config import Config
from hil import Route, run_rig
from hil.rig.external.bench import ExternalDrive
from hil.rig.external.wire import RigTiming, WireVerdict
from hil.rig.plan import Plan
from hil.rig.runners.realtime_process import GatewayProcess
from tests.browser import open_report
from tests.conftest import ccc_command, require
from tests.controller.gateway.truck import PATIENT, wait_for, write_config
from tests.hil.rig.external import device
from tools.commands import external
from tools.commands.itinerary import Itinerary

VCAN = pytest.mark.vcan
# Long timeouts, because a shared machine holds up the device and the rig alike.
SLOW_MACHINE = ("plant.command_timeout_s=1", "external.max_late_s=0.6", "external.release_s=0.9")
EXTERNAL = ("--external", "--json", "--out", "out", *(f"--set={key}" for key in SLOW_MACHINE))
SHORT = "time_s,vehicle,speed_mps\n" + "".join(f"{n / 2},1,20\n" for n in range(9))


@contextmanager
def running(*arguments):
    with subprocess.Popen([sys.executable, *arguments], stdout=subprocess.PIPE) as process:
        try:
            assert process.stdout.readline() == b"ready\n"
            yield process
        finally:
            process.terminate()


def judged(folder, *arguments):
    """The exit status and the summary. Only a void run gets another try."""
    for _ in range(3):
        done = subprocess.run(ccc_command(*arguments, *EXTERNAL), cwd=folder, capture_output=True)
        assert done.stdout, done.stderr
        summary = json.loads(done.stdout)
        if not (void := summary.get("void") or summary["wire"]["result"] == "void"):
            break
    require(not void, "this machine is too busy for real time")
    return done.returncode, summary


@pytest.fixture
def short(tmp_path):
    (tmp_path / "short.csv").write_text(SHORT)
    return "short.csv"


@VCAN
def test_the_real_gateway_passes_scenarios_and_uses_the_energy_of_lock_step(ccc, tmp_path):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    gateway = {
        "truck_bus": {"channel": "vcan0"},
        "v2x_bus": {"channel": "vcan1"},
        "radios": [{"udp_port": port}],
        "gnss": {"device": str(tmp_path / "gnss")},
    }
    settings = PATIENT | {"gateway": gateway, "recorder.enabled": False}
    config = write_config(tmp_path / "gateway.toml", Config(), settings)
    wiring = ("--radio", f"udp:{port}", "--gnss", "pty:gnss")
    ccc("traffic", "synth", "waves.csv", "--duration", 40)
    heard, unheard = (
        json.loads(ccc("hil", "waves.csv", "--bus=memory", "--json", *more).stdout)
        for more in ((), ("--connected", "none"))
    )
    command = ["-m", "tools", "run", "--actuate", "--config", config]
    with closing(GatewayProcess(command)) as process:
        process.wait_until_ready()
        status, drive = judged(tmp_path, "hil", "waves.csv", *wiring)
        names = ("driver-brakes", "move-off")
        _, suite = judged(tmp_path, "scenarios", *names, "--plant", "paper", *wiring)
    energy = pytest.approx(heard["energy_kj_per_kg"], rel=0.03)
    assert unheard["energy_kj_per_kg"] != energy  # so the radio and the receiver did their part
    assert (status, drive["wire"]["faults"], drive["energy_kj_per_kg"]) == (0, [], energy)
    assert drive["wire"]["address_claimed"]
    assert [(r["failures"], r["not_judged"]) for r in suite["results"]] == [([], [])] * 2


@VCAN
def test_the_example_follows_and_fails_an_emergency_stop(tmp_path):
    (tmp_path / "follows.toml").write_text(
        "version = 2\nduration_s = 25\nstart.speed_mps = 20\n"
        "vehicles = [{ moves = [{ at_s = 1, to_speed_mps = 16, rate_mps2 = 0.8 }] }]\n"
        "[expect]\nmin_gap_m = 25\n"
        'checks = [{ signal = "speed_mps", from_s = 20, at_least = 15, at_most = 17 }]\n'
    )
    names = ("follows.toml", "lead-stops-6-far-cruises")
    with running(device.EXAMPLE):
        options = (
            "--plant",
            "paper",
            "--channels",
            "vcan0",
            "--reset",
            "echo $CCC_DRIVE | tee -a r",
        )
        status, suite = judged(tmp_path, "scenarios", *names, *options)
    follows, stops = suite["results"]
    assert (status, suite["passed"], suite["wire"]["result"]) == (1, 1, "pass")
    assert "take_over" in follows["not_judged"]
    assert stops["failures"][0].startswith("collision")
    page = (tmp_path / "out/report.html").read_text()
    assert "ahead braked at 6.0 m/s²" in page
    assert "for at most 3.0 m/s²" in page
    assert (tmp_path / "r").read_text().split()[-2:] == ["follows", "lead-stops-6-far-cruises"]
    junit = ElementTree.parse(tmp_path / "out/junit.xml")
    assert len(junit.findall(".//failure")) == 1
    assert junit.find(".//testcase[@name='follows: take_over']/skipped") is not None


@VCAN
@pytest.mark.parametrize(
    ("flaw", "named"),
    [("checksum", "a wrong checksum"), ("counter", "a stuck counter"), ("late", "came late")],
)
def test_a_flaw_on_the_wire_is_named(tmp_path, short, flaw, named):
    with running(device.__file__, flaw):
        status, summary = judged(tmp_path, "hil", short)
    assert (status, summary["wire"]["result"]) == (1, "fail")
    assert named in summary["wire"]["faults"][0]


@pytest.mark.parametrize("bus", ["slcan", pytest.param("socketcan", marks=VCAN)])
def test_no_answer_is_named(tmp_path, short, bus):
    status, summary = judged(tmp_path, "hil", short, "--bus", bus, "--set=external.wait_s=0")
    assert status == 1
    assert summary["wire"]["faults"][0].startswith("no answer")
    assert (summary["filter_share"], summary["brake_warnings"]) == (None, None)
    if bus == "slcan":
        with open_report(tmp_path / "out/report.html") as page:
            assert "no answer" in page.locator(".verdict.bad").inner_text()


@VCAN
def test_a_device_that_is_killed_leaves_the_truck_to_its_timeouts(tmp_path, short):
    with running(device.__file__, "dies") as process:
        status, summary = judged(tmp_path, "hil", short)
        assert process.wait() == -signal.SIGKILL
    (fault,) = summary["wire"]["faults"]
    assert (status, summary["duration_s"]) == (1, 4)
    assert "with no release frame, and the truck's timeout ended it 1 s later" in fault
    with can.LogReader(tmp_path / "out/bus.log") as log:
        last_s = max(m.timestamp for m in log if m.arbitration_id == 0x0C00002A)
    signals = np.genfromtxt(tmp_path / "out/signals.csv", delimiter=",", names=True)
    asked_until_s = signals["time_s"][signals["engine_asked"] > 0].max()
    assert asked_until_s == pytest.approx(last_s - summary["wire"]["started_utc_s"] + 1, abs=0.7)
    assert (tmp_path / "out/report.html").read_text().endswith("</html>")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "why"), [(signal.SIGSTOP, "the rig fell"), (signal.SIGINT, "interrupted")]
)
def test_a_rig_that_is_held_up_or_interrupted_is_void(tmp_path, number, why):
    (tmp_path / "short.toml").write_text("duration_s = 8")
    names = ("short.toml", "--plant", "paper", "--bus", "slcan", "--channels", "pty:can")
    command = ccc_command("scenarios", *names, *EXTERNAL)
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE) as rig:
        wait_for((tmp_path / "can").exists, 600)
        with can.Bus(str(tmp_path / "can"), "slcan", sleep_after_open=0) as bus:
            request = can.Message(arbitration_id=0x18EEFF2A, data=bytes(8))
            speeds = 0
            while speeds < 70:  # seven seconds of the truck's: the drive has begun
                speeds += bus.recv().arbitration_id == 0x18FEF100
                if speeds == 1:
                    bus.send(request)
        rig.send_signal(number)
        time.sleep(1)
        rig.send_signal(signal.SIGCONT)
        summary = json.loads(rig.communicate()[0])
    assert (rig.returncode, summary["passed"], summary["failed"], summary["void"]) == (3, 0, 0, 1)
    assert why in summary["results"][0]["wire"]["void"]
    assert not ElementTree.parse(tmp_path / "out/junit.xml").findall(".//failure")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--radio udp:5398", "go with --external"),
        ("--external --realtime", "Choose one"),
        ("--external --bus virtual", "stays inside one process"),
        ("--external --bus pcan", "needs --channels"),
        ("--external --bus pcan --channels PCAN_USBBUS1", "has no bit rate"),
        ("--external --bus udp_multicast --channels x", "cannot be confined"),
        ("--external --channels a,a", "named for both"),
        ("--external --gnss udp:here", "such as udp:5398"),
        ("--external --bus slcan --radio absent", "Name a serial port"),
    ],
)
def test_wrong_wiring_is_named(ccc, short, arguments, message):
    assert message in ccc("hil", short, *arguments.split(), status=2).stderr


def test_the_example_imports_nothing_of_ours():
    tree = ast.parse(device.EXAMPLE.read_text())
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.Import | ast.ImportFrom)]
    names = {getattr(node, "module", node.names[0].name) for node in imports}
    assert names - sys.stdlib_module_names == {"can", "cantools"}


def test_a_truck_that_falls_short_of_the_route_s_end_fails_in_junit_too(tmp_path, monkeypatch):
    short = run_rig(Plan("short", 1.0, 20.0, 20.0))
    wire = WireVerdict("pass", (), (), None, None, False, {}, 0.0, RigTiming(0.0, 0.0, 0, 0), 0.0)
    drive = ExternalDrive(short.name, short.config, short.signals, short.summary, wire)
    bench = SimpleNamespace(drive=lambda *_, **__: drive)
    monkeypatch.setattr(external, "Bench", lambda *_, **__: nullcontext(bench))
    itinerary = Itinerary(None, Route("level", 1000.0, np.zeros(101)))
    assert external.drive_device(itinerary, [], Config(), None, tmp_path, True) == 1
    failure = ElementTree.parse(tmp_path / "junit.xml").find(".//failure")
    assert "no farther than" in failure.get("message")
