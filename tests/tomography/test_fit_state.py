import functools
import itertools

import cirq
import networkx as nx
import numpy as np
import pytest
import stim

from bornline import InputError, fit_state, write_circuit, write_measurements
from bornline.circuits.gates import CircuitSize, Gate, gates_in_light_cone
from bornline.compression.geometry import Geometry
from bornline.formats.circuits import read_program
from bornline.tomography import covers
from bornline.tomography.layouts import coupling_graph, neighbourhood
from tests.support.measured import irregular, layers, measured, state_fidelity


@pytest.mark.parametrize(("shape", "geometry"), [((1, 8), "line"), ((3, 3), "3x3"), ((1, 8), "unknown")])
def test_300_000_rows_teach_a_state_of_depth_2(cli, rng, shape, geometry):
    write_circuit("truth.qasm", truth := layers(*shape, 2, rng))
    cli("measure", "truth.qasm", "--state", "--shots", 300_000, "--seed", 1, "-o", "rows.csv")
    result = cli("fit", "state", "rows.csv", "--depth", 2, "--geometry", geometry, "-o", "out.qasm", "--json").json
    assert (result["complexity"], result["ancillas"]) == ("low", 0)
    assert state_fidelity(read_program("out.qasm").circuit(), truth) > max(0.98, result["fidelity_bound"])
    assert result["fidelity_bound"] > 0.8


@pytest.mark.parametrize("shape", [(1, 8), (3, 3)])
def test_a_deep_random_state_has_high_complexity(cli, tmp_path, rng, shape):
    write_measurements("rows.parquet", measured(layers(*shape, 16, rng), 100_000, state=True))
    words = ["--depth", 2, "--geometry", "{}x{}".format(*shape), "--effort", 0.05, "-o", "out.qasm", "--json"]
    assert cli("fit", "state", "rows.parquet", *words, status=1).json["complexity"] == "high"
    assert not (tmp_path / "out.qasm").exists()


@pytest.mark.parametrize("seed", range(4))
def test_the_layout_on_a_grid_may_be_any(seed):
    truth = irregular(3, 3, 2, np.random.default_rng(seed))
    found = fit_state(measured(truth, 300_000, state=True), 2, geometry="3x3")
    assert state_fidelity(found.circuit, truth) > 0.95


@pytest.mark.parametrize(("shape", "method"), [((1, 12), "cover"), ((2, 8), "strips"), ((3, 5), "cover")])
def test_covers_rebuild_the_state(rng, shape, method):
    truth = (irregular if method == "strips" else layers)(*shape, 2, rng)
    found = fit_state(measured(truth, 400_000, state=True), 2, geometry="{}x{}".format(*shape), method=method)
    assert found.method == method
    assert state_fidelity(found.circuit, truth) > max(0.95, found.verification.fidelity_bound)


def test_larger_cells_save_ancillas(rng):
    data = measured(layers(1, 30, 2, rng), 50_000, state=True)
    small, large = (fit_state(data, 2, method="cover", cell=cell, allow_misfit=True) for cell in (None, 15))
    assert 0 < large.ancillas < small.ancillas


def test_a_cluster_state_has_no_pair_correlations_and_is_learned():
    q = cirq.LineQubit.range(8)
    truth = cirq.Circuit(cirq.H.on_each(q), map(cirq.CZ, q, q[1:]))
    assert state_fidelity(fit_state(measured(truth, 100_000, state=True), 2).circuit, truth) > 0.99


def test_what_does_not_suit_a_state_is_refused(rng):
    with pytest.raises(InputError, match="measure a process"):
        fit_state(measured(layers(1, 2, 1, rng), 1000), 1)
    with pytest.raises(InputError, match="needs a lattice"):
        fit_state(measured(layers(1, 2, 1, rng), 1000, state=True), 1, geometry="unknown", method="cover")


@functools.cache
def tableau(entries):
    matrix = np.frombuffer(entries, complex).reshape(4, 4)
    return stim.Tableau.from_unitary_matrix(matrix, endian="big")


def two_qubit_cliffords(rng):
    a, b = cirq.LineQubit.range(2)
    moves = [cirq.H(a), cirq.H(b), cirq.S(a), cirq.S(b), cirq.CZ(a, b)]
    return [cirq.Circuit(moves[k] for k in rng.integers(5, size=30)).unitary([a, b]) for _ in range(30)]


def rebuilds(geometry, depth, side, margin, strips, rng):
    """Whether Stim finds the state again. Each patch's inversion is scrambled outside it, so that they disagree."""
    pool, n = two_qubit_cliffords(rng), geometry.n
    pairs = [pair for layer in range(depth) for pair in geometry.matchings[layer % len(geometry.matchings)]]
    undo = [Gate(pair, pool[rng.integers(30)]) for pair in pairs]

    @functools.cache
    def inversion(qubits):
        gates = gates_in_light_cone(undo, qubits)
        outside = sorted({q for gate in gates for q in gate.qubits} - set(qubits))
        return gates + [Gate((q,), np.array([[1, 1], [1j, -1j]]) / 2**0.5) for q in outside]

    patches = covers.cover(geometry, side, margin, strips=strips)
    assert len(patches) > 4
    if (gates := covers.circuit_from_cover(n, patches, inversion)) is None:
        return None
    assert covers.runs_in_parallel(patches, inversion)
    simulator = stim.TableauSimulator()
    for qubits, matrix in [*gates, *undo]:
        one = tableau(matrix.tobytes()) if len(qubits) == 2 else stim.Tableau.from_unitary_matrix(matrix, endian="big")
        simulator.do(placed(one.to_circuit(), qubits))
    assert all(simulator.peek_z(qubit) == 1 for qubit in range(n))
    return CircuitSize.of(gates, max(max(gate.qubits) for gate in gates) + 1)


def placed(circuit, qubits):
    moved = stim.Circuit()
    for step in circuit:
        moved.append(step.name, [qubits[target.value] for target in step.targets_copy()])
    return moved


@pytest.mark.parametrize(
    ("shape", "depth", "strips"), [((1, 400), 3, False), ((40, 80), 1, False), ((12, 100), 2, True)]
)
def test_the_papers_covers_rebuild_clifford_states_at_full_size(rng, shape, depth, strips):
    geometry, k = Geometry.grid(*shape), 1 if strips or shape[0] == 1 else 2
    size = rebuilds(geometry, depth, (4 * k + 5) * depth, (2 * k + 1) * depth, strips, rng)
    assert size.two_qubit_depth <= (2 * k + 1) * depth
    assert size.qubits < 1.5 * geometry.n
    assert rebuilds(geometry, depth, (4 * k + 5) * depth - 1 + depth % 2, 0, strips, rng) is None


@pytest.mark.parametrize(("shape", "side"), list(itertools.product([(1, 30), (30, 1), (9, 14)], [1, 2, 3])))
def test_cells_of_one_colour_are_apart(shape, side):
    geometry = Geometry.grid(*shape)
    cells, graph = covers.cells(geometry, side), coupling_graph(geometry)
    assert sorted(q for cell in cells for q in cell.qubits) == list(range(geometry.n))
    assert all(nx.is_connected(graph.subgraph(cell.qubits)) for cell in cells)
    for first, second in itertools.combinations(cells, 2):
        assert first.colour != second.colour or neighbourhood(graph, first.qubits, side).isdisjoint(second.qubits)
