"""Compression: beside Trotter circuits and two compilers, and against size."""

from __future__ import annotations

import bisect
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import cirq
import numpy as np
import scipy.linalg

from benchmarks.measure import Table, command, peer, reference_data
from bornline import Hamiltonian, NoShallowFormError, compress, write_circuit
from bornline.circuits.gates import CircuitSize, Gate, inverse, merge_two_qubit_runs
from bornline.circuits.synthesis import circuit_of, cz_size, gates_of, with_czs_and_error
from bornline.compression.examples import HiddenHamiltonian, brickwork, sliced_ising_layer
from bornline.compression.trotter import trotter
from bornline.core.paulis import term_text
from bornline.formats.circuits import read_program
from bornline.studies.papers import dynamics
from bornline.studies.papers.settings import DynamicsStudy
from tests.support.unitaries import chain, matrix_of, unitary_of

_EPSILON, _LONG = 0.01, 235_619.45
_PEERS = {"Qiskit 3": ("qiskit", 3), "BQSKit 3": ("bqskit", 3)}


def _distance(first: np.ndarray, second: np.ndarray) -> float:
    """The largest trace distance between the outputs of two unitaries."""
    values = np.linalg.eigvals(first.conj().T @ second)
    return float(np.sin(min(np.ptp(np.angle(values / values.sum())), np.pi) / 2))


def _cell(gates: Sequence[Gate], truth: np.ndarray, seconds: float) -> str:
    n = len(truth).bit_length() - 1
    return (
        f"{CircuitSize.of(gates, n).two_qubit_depth:,}, {_distance(unitary_of(gates, n), truth):.0e}, {seconds:.1f} s"
    )


def _ours(subject: Hamiltonian | cirq.Circuit, moment: float | None, truth: np.ndarray) -> str:
    began = time.perf_counter()
    try:
        found = compress(subject, moment, method="direct")
    except NoShallowFormError:
        return f"none found, {time.perf_counter() - began:.1f} s"
    return _cell(gates_of(found.program.gates.all_operations()), truth, time.perf_counter() - began)


def _trotter(hamiltonian: Hamiltonian, moment: float, truth: np.ndarray, symmetric: bool) -> tuple[int, float]:
    """The two-qubit depth and the error of the fewest steps, to within 3%, that reach the same epsilon."""

    def error(steps: int) -> float:
        step = merge_two_qubit_runs(trotter(hamiltonian, moment / steps, symmetric=symmetric), 0)[0]
        return _distance(np.linalg.matrix_power(unitary_of(step, hamiltonian.n), steps), truth)

    counts = sorted({round(1.03**k) for k in range(860)})
    steps = counts[bisect.bisect_left(counts, True, hi=len(counts) - 1, key=lambda one: error(one) <= _EPSILON)]
    one, two = (
        cz_size(
            merge_two_qubit_runs(trotter(hamiltonian, 0.1 * k, k, symmetric=symmetric))[0], hamiltonian.n, 1e-12
        ).two_qubit_depth
        for k in (1, 2)
    )
    return one + (steps - 1) * (two - one), error(steps)


def trotter_circuits(folder: Path, rng: np.random.Generator) -> Table:
    hidden, table = HiddenHamiltonian.random(8, rng).hamiltonian(), []
    heisenberg = Hamiltonian({f"{letter}{q} {letter}{q + 1}": 1 for q in range(7) for letter in "XYZ"})
    systems = {
        "hidden": (hidden, (0.1, 10, _LONG)),
        "Ising": (chain(8), (0.1, 0.3, 1)),
        "Heisenberg": (heisenberg, [0.1]),
    }
    for name, (hamiltonian, moments) in systems.items():
        levels, basis = scipy.linalg.eigh(matrix_of(hamiltonian))
        for moment in moments:
            truth = (basis * np.exp(-1j * moment * levels)) @ basis.conj().T
            rivals = [_trotter(hamiltonian, moment, truth, symmetric) for symmetric in (False, True)]
            depth, error = min(rival for rival in rivals if rival[1] <= _EPSILON)
            row = {"Hamiltonian": name, "evolution time": f"{moment:,g}", "bornline": _ours(hamiltonian, moment, truth)}
            table.append(row | {"Trotter": f"{depth:,}, {error:.0e}"})
    return table


def _circuits(rng: np.random.Generator) -> Iterator[tuple[str, cirq.Circuit]]:
    yield "an Ising layer in 100 slices", sliced_ising_layer(6, rng)
    noise = brickwork(6, 199, rng)
    yield "2 layers, then 199 and their inverse", circuit_of([*brickwork(6, 2, rng), *noise, *inverse(noise)])
    steps = merge_two_qubit_runs(trotter(HiddenHamiltonian.random(6, rng).hamiltonian(), 0.1, 1, symmetric=True))[0]
    yield "a Trotter step of a hidden Hamiltonian", circuit_of(with_czs_and_error(steps, 1e-12)[0])
    yield "QASMBench's basis_trotter_n4", read_program(reference_data() / "qasmbench" / "basis_trotter_n4.qasm").gates
    yield "random", circuit_of(brickwork(6, 40, rng))


def compilers(folder: Path, rng: np.random.Generator) -> Table:
    table, source, target = [], folder / "deep.qasm", folder / "compiled.qasm"
    for name, circuit in _circuits(rng):
        write_circuit(source, circuit)
        truth, before = circuit.unitary(), CircuitSize.of(gates_of(circuit.all_operations()), 0).two_qubit_depth
        row = {"circuit": name, "two-qubit depth before": f"{before:,}", "bornline": _ours(circuit, None, truth)}
        for label, words in _PEERS.items():
            if (result := peer("compile_circuit.py", *words, source, target, timeout=120)) is None:
                row[label] = "stopped at 120 s"
            else:
                row[label] = _cell(gates_of(read_program(target).gates.all_operations()), truth, result["seconds"])
        table.append(row)
    return table


def long_chains(folder: Path, rng: np.random.Generator) -> Table:
    table, source = [], folder / "hidden.txt"
    for n in (20, 50, 100, 200):
        terms = HiddenHamiltonian.random(n, rng).hamiltonian().terms
        source.write_text("".join(f"{float(value)!r} {term_text(term)}\n" for term, value in terms.items()))
        row = {"qubits": str(n)}
        for method in ("auto", "sewn"):
            words = ["--hamiltonian", source, "--time", _LONG, "--method", method, "-o", folder / "shallow.qasm"]
            seconds = command("compress", *words).seconds
            size = CircuitSize.of(gates_of(read_program(folder / "shallow.qasm").gates.all_operations()), n)
            row |= {f"{method}, seconds": f"{seconds:.1f}", f"{method}, depth": str(size.two_qubit_depth)}
        table.append(row)
    return table


def paper_grid(folder: Path, rng: np.random.Generator) -> Table:
    began = time.perf_counter()
    cards = {record.model: record.scores.metrics for record in dynamics.records("dynamics", DynamicsStudy())}
    row = {
        "seconds": f"{time.perf_counter() - began:.0f}",
        "largest error bound": f"{cards['sewn']['error_bound'].value:.1e}",
    }
    row["largest ⟨Z⟩ error"] = f"{cards['sewn']['largest_z_error'].value:.1e}"
    return [
        row | {f"mean ⟨Z⟩ error, {name}": f"{cards[name]['mean_z_error'].value:.3f}" for name in ("noisy", "mitigated")}
    ]
