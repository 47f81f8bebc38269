"""Learning from randomised measurements: against size, beside the paper's sewing, and beside plain NumPy and Cirq."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Sequence
from pathlib import Path

import cirq
import numpy as np

from benchmarks.measure import Table, command, rate
from bornline import Measurements, fit_circuit, measure, write_circuit
from bornline.circuits.gates import Gate
from bornline.circuits.synthesis import gates_of
from bornline.compression.geometry import Geometry
from bornline.compression.observables import restrict_to
from bornline.formats.circuits import read_program
from bornline.tomography.examples import random_layers
from bornline.tomography.local_observables import process_observables
from bornline.tomography.moments import PauliEstimator
from tests.support.measured import as_circuit, between

_SIZES, _GOAL = (8, 16, 32, 60), 0.2


def _distance(gates: Sequence[Gate], truth: Sequence[Gate], n: int) -> float:
    """The exact sum over the qubits of the chance of an error, which bounds the average infidelity at any size."""
    pairs = zip(process_observables(gates, n, math.inf), process_observables(truth, n, 1e-6), strict=True)
    overlaps = (
        np.vdot(restrict_to(own.coefficients, own.support, true.support), true.coefficients) for own, true in pairs
    )
    return float(sum(3 - overlap for overlap in overlaps)) / 4


def circuit_learning(folder: Path, rng: np.random.Generator) -> Table:
    source, rows_file, learned, table = folder / "truth.qasm", folder / "measured.parquet", folder / "learned.qasm", []
    cases = [(8, 10_000), *((n, 1_000_000) for n in _SIZES), (60, 2_000_000), (60, 4_000_000), (60, 8_000_000)]
    for n, rows in cases:
        write_circuit(source, as_circuit(truth := random_layers(Geometry.grid(1, n), 2, rng)))
        made = command("measure", source, "--shots", rows, "--seed", 0, "-o", rows_file)
        fit = command("fit", "circuit", rows_file, "--depth", 2, "--allow-misfit", "-o", learned)
        distance = _distance(gates_of(read_program(learned).gates.all_operations()), truth, n)
        costs = {
            name: f"{cost.seconds:.1f} s, {cost.gigabytes:.2f} GB" for name, cost in (("measure", made), ("fit", fit))
        }
        table.append({"qubits": str(n), "rows": f"{rows:,}", **costs, "infidelity, at most": f"{distance:.4f}"})
    return table[1:]  # the first fills numba's cache


def _rows_needed(data: Measurements, truth: Sequence[Gate], method: str, rows: int) -> float:
    """Halve the rows until the goal is missed, and interpolate."""

    def distance(count: int) -> float:
        return _distance(fit_circuit(data[:count], 2, method=method, allow_misfit=True).gates, truth, data.n)

    below = distance(rows)
    assert below < _GOAL
    while (above := distance(rows // 2)) < _GOAL:
        rows, below = rows // 2, above
    return float(rows / 2 ** (math.log(_GOAL / below) / math.log(above / below)))


def rows_needed(folder: Path, rng: np.random.Generator) -> Table:
    table = []
    for n in _SIZES:
        data = measure(as_circuit(truth := random_layers(Geometry.grid(1, n), 2, rng)), 160_000 * n)
        ours, theirs = _rows_needed(data, truth, "direct", 8000 * n), _rows_needed(data, truth, "paulis", len(data))
        rounded = {
            name: f"{float(f'{rows:.2g}'):,.0f}"
            for name, rows in (("rows, direct", ours), ("rows, sewn Paulis", theirs))
        }
        table.append({"qubits": str(n), **rounded, "ratio": f"{theirs / ours:.0f}×"})
    return table


def measurement_kernels(folder: Path, rng: np.random.Generator) -> Table:
    circuit, simulator = as_circuit(random_layers(Geometry.grid(1, 16), 2, rng)), cirq.Simulator(seed=0)
    readout = cirq.Circuit(cirq.measure(cirq.LineQubit.range(16), key="m"))
    measure(circuit, 10)
    began, data = time.perf_counter(), measure(circuit, 1_000_000)
    drawn = len(data) / (time.perf_counter() - began)
    by_cirq = rate(
        lambda: simulator.run(between(circuit, rng.integers(6, size=16), rng.integers(3, size=16)) + readout)
    )

    columns, moments = {name: part.T.copy() for name, part in data.columns().items()}, PauliEstimator(data)
    bases = [columns["out_basis"][4], *columns["in_basis"][3:7]]
    bits = [columns["out_bits"][4], *columns["in_bits"][3:7]]
    strings = itertools.cycle(rng.permutation(list(itertools.product(range(3), *[range(-1, 3)] * 4))))

    def one_coefficient() -> float:
        used = [(k, letter) for k, letter in enumerate(next(strings)) if letter >= 0]
        matching = np.flatnonzero(np.logical_and.reduce([bases[k] == int(letter) for k, letter in used]))
        return float(1 - 2 * np.bitwise_xor.reduce([bits[k][matching] for k, _ in used]).mean())

    ours, plain = 768 * rate(lambda: moments.fresh(4, range(3, 7))), rate(one_coefficient)
    cases = [
        ("rows", drawn, "Cirq, one circuit per row", by_cirq),
        ("coefficients", ours, "NumPy, one at a time", plain),
    ]
    return [
        {
            "per second": name,
            "bornline": f"{own:,.0f}",
            "other tool": f"{other:,.0f} ({peer})",
            "speed-up": f"{own / other:,.0f}×",
        }
        for name, own, peer, other in cases
    ]
