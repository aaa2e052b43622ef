"""The exported controller, called from C, against the Python call and the Python gateway."""

import os
import socket
import statistics
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from controller.config import Config
from controller.export import EXAMPLES
from controller.export.header import header_text
from controller.export.layout import ACTUATE
from controller.export.object import object_code
from controller.export.targets import compile_c, compiler_for, target_named
from controller.instance import Controller
from dbc.compiled.records import array_dtype_of
from hil.replay.library import LibraryAnswer
from hil.replay.library_host import INIT, REQUEST, TICK
from tools.bench.figure import Figure
from tools.bench.gateway import drive_gateway, resident_mb
from tools.bench.ticks import PlainPython, crowd_ticks, times_ns
from tools.terminal import warn

_TARGETS_US = {1: 1.0, 32: 2.5}  # by the number of senders
_PASSES = 40
_SETTLING_S = 0.5
_GATEWAY_S = 2.0


def measure(quick: bool) -> list[Figure]:
    config, target = Config(), target_named(None)
    if (compiler := compiler_for(target)) is None:
        warn("there is no C compiler, so the export is not measured. Install gcc, or set CC.")
        return []
    with tempfile.TemporaryDirectory(prefix="ccc-") as name:
        folder = Path(name)
        (folder / "ccc.h").write_text(header_text(config, target), encoding="utf-8")
        (folder / "ccc.o").write_bytes(object_code(config, target))
        for example in EXAMPLES:
            arguments = ["-O2", f"-I{folder}", str(example), f"{folder}/ccc.o"]
            compile_c(compiler, arguments, folder / example.stem)
        replay, duration_s = folder / "replay", 5.0 if quick else 60.0
        figures = [f for n in _TARGETS_US for f in _tick(replay, config, n, duration_s)]
        return figures + _gateways(folder / "gateway")


def _tick(replay: Path, config: Config, senders: int, duration_s: float) -> list[Figure]:
    """Each time includes one reading of the clock."""
    ticks, plain = crowd_ticks(config, senders, duration_s), PlainPython()
    calls, plain_calls = [tick[:2] for tick in ticks], [plain.prepared(tick) for tick in ticks]
    requests = b"".join(REQUEST.pack(TICK, len(heard), at) + heard.tobytes() for heard, at in calls)
    native_ns, python_ns, plain_ns = [], [], []
    for start in range(_PASSES):
        answers = _answers(replay, REQUEST.pack(INIT, 0, ACTUATE) + requests, len(calls))
        native_ns += answers["took_ns"].tolist()
        python_ns += times_ns(Controller(config).step, calls)
        plain_ns += times_ns(plain.step, plain_calls[start::_PASSES])
    same = all(
        answer["frames"][: answer["count"]].tobytes() == sent.tobytes()
        for answer, (_, _, sent) in zip(answers, ticks, strict=True)
    )
    native_us, target_us = statistics.median(native_ns) / 1e3, _TARGETS_US[senders]
    name = f"a tick from C with {senders} sender{'s' * (senders > 1)}, median"
    target, met = f"{target_us:g} µs or less, with the same frames", same and native_us <= target_us
    return [
        Figure(name, native_us, baseline, statistics.median(taken_ns) / 1e3, "µs", target, met)
        for baseline, taken_ns in (("Controller.step", python_ns), ("cantools", plain_ns))
    ]


def _answers(replay: Path, requests: bytes, count: int) -> NDArray[Any]:
    """Through files, so that it runs alone: feeding a pipe would take turns with it on a core."""
    with tempfile.TemporaryFile() as source, tempfile.TemporaryFile() as sink:
        source.write(requests)
        source.seek(0)
        subprocess.run([replay], stdin=source, stdout=sink, check=True)
        dtype = array_dtype_of(LibraryAnswer)
        sink.seek(-count * dtype.itemsize, os.SEEK_END)
        return np.frombuffer(sink.read(), dtype)


def _gateways(program: Path) -> list[Figure]:
    drive_gateway(_GATEWAY_S, {})  # fills the cache
    python = drive_gateway(_GATEWAY_S, {})
    with ExitStack() as stack:
        _, bus = map(stack.enter_context, socket.socketpair(type=socket.SOCK_SEQPACKET))
        command, started_s = [str(program), str(bus.fileno())], time.monotonic()
        process = stack.enter_context(
            subprocess.Popen(
                command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, pass_fds=[bus.fileno()]
            )
        )
        stack.callback(process.terminate)
        ready = process.stdout is not None and process.stdout.readline() == b"ready\n"
        start_ms = 1e3 * (time.monotonic() - started_s)
        time.sleep(_SETTLING_S)
        memory_mb = resident_mb(process.pid)
    baseline = "ccc run --actuate, with its recorder"
    return [
        Figure(f"C gateway: {what}", ours, baseline, theirs, unit, "less", ready and ours < theirs)
        for what, ours, theirs, unit in (
            ("resident memory", memory_mb, python.memory_mb[-1], "MB"),
            ("start", start_ms, 1e3 * python.start_s, "ms"),
        )
    ]
