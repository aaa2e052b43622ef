"""How benchmarks measure time and memory."""

import subprocess
import sys
import time
import timeit
from collections.abc import Callable

# The child reads its own peak, because the kernel's count for it would start from ours.
_CCC_AND_PEAK = """
import atexit, pathlib, sys
atexit.register(lambda: print(pathlib.Path("/proc/self/status").read_text(), file=sys.stderr))
from tools.cli.app import main
main()
"""


def least_cpu_s(work: Callable[[], object], repeats: int = 3) -> float:
    """After one run that loads the kernels."""
    work()
    return min(timeit.repeat(work, timer=time.process_time, number=1, repeat=repeats))


def run_with_peak(*arguments: object) -> tuple[str, float]:
    """The standard output of `ccc ARGUMENTS`, and its peak of resident memory in MB."""
    command = [sys.executable, "-c", _CCC_AND_PEAK, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return done.stdout, int(done.stderr.rpartition("VmHWM:")[2].split()[0]) * 1024 / 1e6
