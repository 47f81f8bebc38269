"""Exact recovery over a finite gate set, from rows and from a black box."""

import cirq
import numpy as np
import pytest
import stim

from bornline import InputError, NoShallowFormError, TooLargeError, fit_black_box, fit_circuit, write_measurements
from bornline.compression.geometry import Geometry
from bornline.formats.circuits import read_program
from bornline.tomography.layouts import coupling_graph
from tests.support.measured import average_fidelity, measured
from tests.support.unitaries import phase_distance


def drawn(geometry, depth, singles, double, rng):
    qubits, edges, moments = cirq.LineQubit.range(geometry.n), list(coupling_graph(geometry).edges), []
    for _ in range(depth):
        moment = cirq.Moment()
        for k in rng.permutation(len(edges))[: len(edges) // 2]:
            pair = [qubits[end] for end in rng.permutation(edges[k])]
            moment += [] if moment.operates_on(pair) else [double(*pair)]
        moments.append(moment + [singles[rng.integers(len(singles))](q) for q in qubits if q not in moment.qubits])
    return cirq.Circuit(moments)


class Box:
    def __init__(self, circuit, simulator):
        self._circuit, self._simulator, self.calls = circuit, simulator, 0

    def __call__(self, before, after):
        self.calls += 1
        return self._simulator.run(before + self._circuit + after).measurements["m"]


@pytest.mark.parametrize(
    ("shape", "depth", "geometry"),
    [
        ((1, 3), 3, "line"),
        ((2, 3), 2, "2x3"),
        ((1, 6), 2, "unknown"),
        pytest.param((1, 6), 3, "line", marks=pytest.mark.soak),
    ],
)
def test_from_rows(cli, rng, shape, depth, geometry):
    truth = drawn(Geometry.grid(*shape), depth, [cirq.H, cirq.T], cirq.CNOT, rng)
    write_measurements("rows.parquet", measured(truth, 200_000))
    cli(
        "fit",
        "circuit",
        "rows.parquet",
        "--depth",
        depth,
        "--geometry",
        geometry,
        "--gate-set",
        "H,T,CNOT",
        "-o",
        "out.json",
    )
    found = read_program("out.json").circuit()
    assert phase_distance(found.unitary(), truth.unitary()) < 1e-9
    assert {op.gate for op in found.all_operations()} <= {cirq.H, cirq.T, cirq.CNOT, cirq.I}


def test_the_papers_sewing_is_exact_too(rng):
    truth = drawn(Geometry.grid(1, 4), 3, [cirq.H, cirq.T], cirq.CZ, rng)
    found = fit_circuit(measured(truth, 100_000), 3, gate_set=[cirq.H, "t", cirq.CZ], method="sewn")
    assert found.ancillas
    assert average_fidelity(found.circuit, truth) == pytest.approx(1, abs=1e-9)


def test_few_rows_are_said_not_to_be_exact(rng):
    truth = drawn(Geometry.grid(1, 4), 3, [cirq.H, cirq.T], cirq.CZ, rng)
    assert "may not be exact" in fit_circuit(measured(truth, 300), 3, gate_set="H T CZ", allow_misfit=True).notes[0]


def test_from_a_black_box(rng):
    truth = drawn(Geometry.grid(1, 5), 3, [cirq.H, cirq.T], cirq.CZ, rng)
    found = fit_black_box(box := Box(truth, cirq.Simulator(seed=1)), 5, 3, "H,T,CZ")
    assert phase_distance(found.circuit.unitary(), truth.unitary()) < 1e-9
    assert found.queries == box.calls
    assert f"{box.calls:,} queries" in str(found)


class StimBox:
    def __init__(self, circuit):
        self._circuit, self._seed = circuit, 0

    def _translated(self, circuit):
        names = {cirq.H: "H", cirq.X: "X", cirq.S: "S", cirq.S**-1: "S_DAG", cirq.CNOT: "CX"}
        lines = (
            f"{names.get(op.gate, 'M')} {' '.join(str(q.x) for q in op.qubits)}"
            for op in circuit.all_operations()
            if op.gate != cirq.I
        )
        return stim.Circuit("\n".join(lines))

    def tableau(self, circuit=None):
        return self._translated(circuit or self._circuit).to_tableau()

    def __call__(self, before, after):
        self._seed += 1
        whole = self._translated(before) + self._translated(self._circuit) + self._translated(after)
        return whole.compile_sampler(seed=self._seed).sample(1)


def test_queries_do_not_grow_with_the_qubits(rng):
    queries = []
    for n in (10, 60):
        box = StimBox(drawn(Geometry.grid(1, n), 2, [cirq.H, cirq.S], cirq.CNOT, rng))
        found = fit_black_box(box, n, 2, "H,S,CNOT")
        assert box.tableau(found.circuit) == box.tableau()
        queries.append(found.queries)
    assert queries[1] < 1.5 * queries[0]


def test_a_black_box_outside_the_set_is_not_passed_off():
    box = Box(cirq.Circuit(cirq.rx(1.0).on(cirq.LineQubit(1))), cirq.Simulator(seed=1))
    with pytest.raises(NoShallowFormError, match="qubit 1"):
        fit_black_box(box, 2, 2, "H,S,CZ")


def test_bad_black_boxes_and_sets():
    with pytest.raises(InputError, match="gave 3 bits"):
        fit_black_box(lambda before, after: np.zeros(3, int), 2, 1, "H")
    with pytest.raises(InputError, match="one or two qubits"):
        fit_black_box(print, 3, 1, [cirq.CCZ])
    with pytest.raises(TooLargeError, match="too many"):
        fit_black_box(print, 49, 4, "H,S,T,CNOT", geometry="7x7")
