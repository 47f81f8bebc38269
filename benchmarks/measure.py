"""Timing a whole command, and a peer's loop."""

from __future__ import annotations

import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

Table = list[dict[str, str]]

# A child's peak memory starts at its parent's, so a small process stands between the benchmark and the work.
_LAUNCHER = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - began, used.ru_maxrss, used.ru_utime + used.ru_stime)
"""


class Cost(NamedTuple):
    seconds: float
    gigabytes: float
    cpu_seconds: float


def python(*words: object) -> Cost:
    """Wall time, peak resident memory and CPU time of a fresh Python process."""
    launch = [sys.executable, "-S", "-c", _LAUNCHER, sys.executable, *map(str, words)]
    seconds, peak, cpu = map(float, subprocess.run(launch, stdout=subprocess.PIPE, check=True).stdout.split())
    return Cost(seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e9, cpu)


def command(*words: object, repeats: int = 1) -> Cost:
    """The median run of a bornline command, from its start to its exit."""
    return sorted(python("-m", "bornline", *words) for _ in range(repeats))[repeats // 2]


def peer(script: str, *words: object, timeout: float | None = None) -> Any:
    """The JSON that a script of benchmarks/peers prints in the peers' own environment; None if it takes too long."""
    folder = Path(__file__).parent
    interpreter = os.environ.get("BORNLINE_PEERS_PYTHON") or folder.parent / ".venv" / "peers" / "bin" / "python"
    launch = [interpreter, folder / "peers" / script, *map(str, words)]
    with subprocess.Popen(launch, stdout=subprocess.PIPE, start_new_session=True) as process:
        try:
            printed = process.communicate(timeout=timeout)[0]
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)  # its workers too
            return None
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, launch)
    return json.loads(printed.splitlines()[-1])


def reference_data() -> Path:
    if not (folder := os.environ.get("BORNLINE_REFERENCE_DATA")):
        sys.exit("This benchmark needs BORNLINE_REFERENCE_DATA: see docs/development.md.")
    return Path(folder)


def rate(one_row: Callable[[], object], seconds: float = 2.0) -> float:
    """Calls a second, after one to warm up."""
    one_row()
    began, calls = time.perf_counter(), 0
    while time.perf_counter() - began < seconds:
        one_row()
        calls += 1
    return calls / (time.perf_counter() - began)
