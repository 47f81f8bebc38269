"""Scoring shots against large circuits: by the state vector beside qsim alone, and by contraction."""

from __future__ import annotations

import statistics
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import qsimcirq

from benchmarks.measure import Table, command
from bornline import Samples, read_ideal, read_samples, score_samples, write_samples
from bornline.formats.circuits import read_program
from bornline.runtime.resources import thread_count

_REPEATS = 5


def _random_circuit(rows: int, columns: int, depth: int, rng: np.random.Generator) -> str:
    """OpenQASM for layers of random one-qubit gates and CZs. The CZs take turns over the couplers of a grid."""
    site = np.arange(rows * columns).reshape(rows, columns)
    patterns = [
        list(zip(grid[:, start:-1:2].flat, grid[:, start + 1 :: 2].flat, strict=True))
        for start in (0, 1)
        for grid in ([site, site.T] if rows > 1 else [site])
    ]
    lines = ["OPENQASM 2.0;", 'include "qelib1.inc";', f"qreg q[{site.size}];"]
    for layer in range(depth + 1):
        lines += ["u3({},{},{}) q[{}];".format(*rng.uniform(0, 2 * np.pi, 3), qubit) for qubit in site.flat]
        if layer < depth:
            lines += [f"cz q[{a}],q[{b}];" for a, b in patterns[layer % len(patterns)]]
    return "\n".join(lines)


def _write_files(folder: Path, shape: tuple[int, int, int], shots: int, rng: np.random.Generator) -> tuple[Path, Path]:
    """A circuit, and random strings. Those cost as much as a device's shots, or more, since all of them differ."""
    circuit_file, shots_file = folder / "scored.qasm", folder / "scored.csv"
    circuit_file.write_text(_random_circuit(*shape, rng))
    write_samples(shots_file, Samples(rng.integers(2, size=(shots, shape[0] * shape[1]), dtype=np.uint8)))
    return circuit_file, shots_file


def _median_seconds(works: list[Callable[[], object]]) -> list[tuple[float, float]]:
    """The wall time and the CPU time of each piece of work. They take turns, after one round to warm up."""

    def timed(work: Callable[[], object]) -> tuple[float, float]:
        wall, cpu = time.perf_counter(), time.process_time()
        work()
        return time.perf_counter() - wall, time.process_time() - cpu

    rounds = [[timed(work) for work in works] for _ in range(1 + _REPEATS)][1:]
    return [tuple(map(statistics.median, zip(*runs, strict=True))) for runs in zip(*rounds, strict=True)]


def _score(circuit_file: Path, shots_file: Path) -> None:
    assert score_samples(read_samples(shots_file), read_ideal(circuit_file)).xeb


def state_vector(folder: Path, rng: np.random.Generator) -> Table:
    """Reading both files and scoring, against qsim's simulation alone, with the same threads and its best fusion."""
    table = []
    for depth in (8, 20):
        files = _write_files(folder, (4, 6, depth), 10_000, rng)
        circuit = read_program(files[0]).gates
        simulators = [qsimcirq.QSimSimulator({"f": fused, "t": thread_count()}) for fused in (2, 3, 4)]
        peers = [partial(simulator.simulate_into_1d_array, circuit) for simulator in simulators]
        ours, *theirs = _median_seconds([partial(_score, *files), *peers])
        table.append(
            {
                "circuit": f"4×6 qubits, depth {depth}",
                "scoring 10,000 shots": f"{ours[0]:.2f} s",
                "qsim, default fusion": f"{theirs[0][0]:.2f} s",
                "qsim, best fusion": f"{min(theirs)[0]:.2f} s",
                "ratio to the best": f"{ours[0] / min(theirs)[0]:.2f}",
                "ratio of CPU time": f"{ours[1] / min(cpu for _, cpu in theirs):.2f}",
            }
        )
    return table


def contraction(folder: Path, rng: np.random.Generator) -> Table:
    """The whole command `bornline score`, for 1,000 shots."""
    table = []
    for rows, columns, depth in [(1, 60, 8), (1, 60, 20), (6, 6, 8)]:
        circuit_file, shots_file = _write_files(folder, (rows, columns, depth), 1000, rng)
        cost = command("score", shots_file, "--ideal", circuit_file)
        table.append(
            {
                "circuit": f"{rows}×{columns} qubits, depth {depth}",
                "time": f"{cost.seconds:.1f} s",
                "CPU time": f"{cost.cpu_seconds:.1f} s",
                "memory": f"{cost.gigabytes:.2f} GB",
                "ratio to a minute": f"{cost.seconds / 60:.2f}",
            }
        )
    return table
