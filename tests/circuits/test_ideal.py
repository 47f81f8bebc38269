"""Each method of computing a circuit's probabilities, against Cirq's dense simulation."""

import itertools

import cirq
import numpy as np
import pytest
from scipy.stats import unitary_group

from bornline import CircuitIdeal, Samples, TooLargeError, score_samples
from bornline.circuits.probabilities import choice, contraction, orders
from bornline.circuits.program import Program

QSIM, STIM, COTENGRA = "state vector (qsim)", "stabiliser tableau (Stim)", "tensor contraction (cotengra)"
CLIFFORD_GATES = [cirq.H, cirq.S, cirq.X, cirq.Y**0.5, cirq.CZ, cirq.CNOT, cirq.CNOT, cirq.ISWAP]


@pytest.fixture
def without_cirq(monkeypatch):
    """Send small circuits down the paths of large ones."""
    monkeypatch.setattr(choice, "_MAX_CIRQ_QUBITS", 1)


@pytest.fixture
def contracting(monkeypatch):
    monkeypatch.setattr(choice, "memory_limit", lambda: 0)


def random_gate(qubits, rng):
    return cirq.MatrixGate(unitary_group.rvs(2 ** len(qubits), random_state=rng)).on(*qubits)


def random_chain(qubits, depth, rng):
    """Layers of random one-qubit gates, and of CNOTs or random gates between neighbours in the list."""
    operations = []
    for layer in range(depth):
        operations += [random_gate([qubit], rng) for qubit in qubits]
        for pair in list(itertools.pairwise(qubits))[layer % 2 :: 2]:
            operations.append(random_gate(pair, rng) if rng.random() < 0.3 else cirq.CNOT(*pair[::-1]))
    return cirq.Circuit(operations)


def shuffled_qubits(n, rng):
    return [cirq.LineQubit(int(number)) for number in rng.permutation(n)]


def mixed_circuit(rng):
    """Eight qubits, with gates that qsim lacks, and gates on three, six and seven qubits."""
    qubits = shuffled_qubits(8, rng)
    circuit = random_chain(qubits, 3, rng)
    circuit += [random_gate(qubits[5:], rng), cirq.ry(0.7)(qubits[0]).controlled_by(qubits[4], control_values=[0])]
    circuit += [cirq.DensePauliString("XYZXYZX").on(*qubits[1:]), cirq.global_phase_operation(1j)]
    return circuit + random_gate(qubits[2:], rng) + random_chain(qubits, 1, rng)


def clifford_circuit(qubits, rng):
    circuit = cirq.Circuit(cirq.H(qubits[0]), [cirq.CNOT(*pair) for pair in itertools.pairwise(qubits)])
    for number in rng.integers(len(CLIFFORD_GATES), size=2 * len(qubits)):
        gate = CLIFFORD_GATES[number]
        circuit.append(gate(*(qubits[index] for index in rng.choice(len(qubits), gate.num_qubits(), replace=False))))
    return circuit


def every_string(bits):
    return np.array(list(itertools.product([0, 1], repeat=bits)), np.uint8)


def dense_probabilities(circuit, n, readout):
    """The probability of each row of `every_string`."""
    state = circuit.final_state_vector(qubit_order=cirq.LineQubit.range(n), dtype=np.complex128)
    outcomes = every_string(n)[:, readout] @ (1 << np.arange(len(readout))[::-1])
    return np.bincount(outcomes, np.abs(state) ** 2, 1 << len(readout))


def check_against_cirq(circuit, readout, method, tolerance):
    """Qubit 8 is idle."""
    ideal = CircuitIdeal(Program(circuit, 9, tuple(readout)))
    expected = dense_probabilities(circuit, 9, readout)
    log2_p = ideal.log2_prob(Samples(every_string(len(readout))))
    assert (ideal.method, ideal.is_costly) == (method, method == COTENGRA)
    np.testing.assert_allclose(np.exp2(log2_p), expected, atol=tolerance, rtol=0)
    assert np.array_equal(np.isinf(log2_p), expected < 1e-20)
    assert 2 ** ideal.log2_collision() == pytest.approx(expected @ expected, abs=tolerance)
    if method != COTENGRA:
        listed = np.sort(ideal.distribution())
        np.testing.assert_allclose(listed, np.sort(expected)[-(1 << len(set(readout))) :], atol=tolerance, rtol=0)


READOUTS = pytest.mark.parametrize("readout", [[3, 0, 7, 1, 6, 2, 5, 4], [5, 8, 2, 5, 0]], ids=["permuted", "partial"])


@READOUTS
def test_cirq(rng, readout):
    check_against_cirq(mixed_circuit(rng), readout, "state vector (Cirq)", 1e-14)


@READOUTS
@pytest.mark.usefixtures("without_cirq")
def test_qsim(rng, readout):
    check_against_cirq(mixed_circuit(rng), readout, QSIM, 1e-6)


@READOUTS
@pytest.mark.usefixtures("without_cirq")
def test_stim(rng, readout):
    for _ in range(5):
        check_against_cirq(clifford_circuit(shuffled_qubits(8, rng), rng), readout, STIM, 1e-14)


@READOUTS
@pytest.mark.usefixtures("contracting")
def test_contraction(rng, readout):
    qubits = shuffled_qubits(8, rng)
    circuit = random_chain(qubits, 4, rng) + random_gate(qubits[2:5], rng)
    check_against_cirq(circuit, readout, COTENGRA, 1e-14)


@pytest.mark.usefixtures("contracting")
def test_a_searched_order_is_sliced_to_fit_the_memory(rng, monkeypatch):
    memory, trees, sliced = 1 << 17, [], orders.sliced
    monkeypatch.setattr(contraction, "_SEARCH_SECONDS", 0)
    monkeypatch.setattr(contraction, "memory_limit", lambda: memory)
    monkeypatch.setattr(orders, "sliced", lambda *arguments: trees.append(sliced(*arguments)) or trees[-1])
    monkeypatch.setattr(orders, "_SEARCH_BUDGET", 0)
    layers = [shuffled_qubits(14, rng) for _ in range(9)]
    circuit = cirq.Circuit(random_gate(layer[k : k + 2], rng) for layer in layers for k in range(0, 14, 2))
    rows = [5, 3000, 5, 1234]
    p = np.exp2(CircuitIdeal(circuit).log2_prob(Samples(every_string(14)[rows])))
    np.testing.assert_allclose(p, dense_probabilities(circuit, 14, range(14))[rows], rtol=1e-9)
    assert trees[0].nslices > 1
    assert orders.ContractionEffort.of(trees[0]).memory <= memory


def always_gives(ideal, ones):
    """Return whether the outcome with 1s at these bits has the probability 1, as a perfect score shows it."""
    rate = score_samples([np.isin(np.arange(ideal.n), ones)] * 2, ideal).success_rate
    return rate is not None and rate.value == 1


@pytest.mark.usefixtures("without_cirq")
def test_single_precision_leaves_impossible_outcomes_impossible(rng):
    """The random gate is undone by its parts, so that only rounding is left of it."""
    qubits = cirq.LineQubit.range(8)
    scramble = random_chain(qubits[:3], 4, rng)
    circuit = cirq.Circuit(
        cirq.MatrixGate(scramble.unitary()).on(*qubits[:3]), cirq.inverse(scramble), cirq.X(qubits[1])
    )
    circuit += [cirq.CNOT(*pair) for pair in itertools.pairwise(qubits[1:6])]
    assert always_gives(CircuitIdeal(circuit), [1, 2, 3, 4, 5])
    circuit += [cirq.FSimGate(*rng.uniform(0, 3, 2))(*pair) for pair in itertools.pairwise(qubits)]
    check_against_cirq(circuit, range(8), QSIM, 1e-6)


@pytest.mark.usefixtures("without_cirq")
def test_a_gate_that_is_nearly_a_clifford_gate_is_not_taken_for_one():
    qubits = cirq.LineQubit.range(8)
    circuit = cirq.Circuit(cirq.ry(np.pi / 2 + 1e-3)(qubits[0]), [cirq.CNOT(qubits[0], other) for other in qubits[1:]])
    check_against_cirq(circuit, range(8), QSIM, 1e-6)


@pytest.mark.usefixtures("without_cirq")
def test_only_cirq_takes_a_matrix_on_seven_qubits(rng):
    circuit = cirq.Circuit(random_gate(shuffled_qubits(7, rng), rng))
    check_against_cirq(circuit, [6, 1, 3], "state vector (Cirq)", 1e-14)
    with pytest.raises(TooLargeError, match=r"cannot be decomposed.*40 qubits"):
        CircuitIdeal(circuit + cirq.H.on_each(cirq.LineQubit.range(40))).log2_collision()


@pytest.mark.parametrize("is_joined", [False, True])
def test_seventy_qubits_against_the_product_of_their_blocks(rng, is_joined):
    """Gates that act on |00⟩ only by a phase join the blocks, and leave the probabilities as they are."""
    qubits, y = shuffled_qubits(70, rng), rng.integers(2, size=(300, 70), dtype=np.uint8)
    circuit = cirq.Circuit(cirq.CZ(*qubits[end - 1 : end + 1]) for end in range(7, 70, 7) if is_joined)
    log2_p = log2_collision = 0
    for start in range(0, 70, 7):
        block, place = random_chain(cirq.LineQubit.range(7), 3, rng), qubits[start : start + 7]
        circuit += block.transform_qubits(dict(zip(cirq.LineQubit.range(7), place, strict=True)))
        p = dense_probabilities(block, 7, range(7))
        log2_p += np.log2(p[y[:, [qubit.x for qubit in place]] @ (1 << np.arange(7)[::-1])])
        log2_collision += np.log2(p @ p)
    ideal = CircuitIdeal(circuit)
    np.testing.assert_allclose(ideal.log2_prob(Samples(y)), log2_p, rtol=1e-9)
    assert ideal.log2_collision() == pytest.approx(log2_collision)
    assert ideal.is_costly == is_joined


def test_a_ghz_state_of_a_hundred_qubits(rng):
    qubits, flips = shuffled_qubits(100, rng), rng.integers(2, size=100, dtype=np.uint8)
    circuit = cirq.Circuit(cirq.H(qubits[0]), [cirq.CNOT(*pair) for pair in itertools.pairwise(qubits)])
    ideal = CircuitIdeal(circuit + cirq.X.on_each(cirq.LineQubit(int(number)) for number in np.flatnonzero(flips)))
    rows = Samples([flips, 1 - flips, flips ^ (np.arange(100) == 90)])
    assert ideal.log2_prob(rows).tolist() == [-1, -1, -np.inf]
    assert (ideal.method, ideal.log2_collision()) == (STIM, -1)


def test_a_mirror_circuit_of_any_gates_has_its_answer_at_any_width(rng):
    qubits = cirq.LineQubit.range(70)
    half = random_chain(qubits, 4, rng)
    circuit = cirq.Circuit(cirq.X.on_each(qubits[3], qubits[68]), half, cirq.inverse(half))
    ideal = CircuitIdeal(Program(circuit, 71, (68, *range(71))))
    assert always_gives(ideal, [0, 4, 69])
    assert not always_gives(ideal, [4, 69])


def test_a_clifford_circuit_has_its_answer_even_if_its_gates_do_not_cancel():
    """A chain of CNOTs makes a GHZ state, and a star of them undoes it."""
    first, *others = qubits = cirq.LineQubit.range(70)
    circuit = cirq.Circuit(cirq.H(first), [cirq.CNOT(*pair) for pair in itertools.pairwise(qubits)], cirq.Y(qubits[66]))
    ideal = CircuitIdeal(circuit + [cirq.CNOT(first, other) for other in others] + cirq.H(first))
    assert ideal.method == STIM
    assert always_gives(ideal, [0, 66])


def test_a_circuit_that_branches_like_a_tree_is_not_refused(monkeypatch):
    """No sweep across these qubits is narrow. Each child is a copy of its parent, so only two outcomes are possible."""
    monkeypatch.setattr(orders, "_GLANCE_BUDGET", 0)
    qubits = cirq.LineQubit.range(127)
    copies = [cirq.CNOT(qubits[(child - 1) // 2], qubits[child]) for child in range(1, 127)]
    ideal = CircuitIdeal(cirq.Circuit(cirq.ry(1)(qubits[0]), copies))
    p = np.exp2(ideal.log2_prob(Samples([[0] * 127, [1] * 127, [0] * 126 + [1]])))
    np.testing.assert_allclose(p, [np.cos(0.5) ** 2, np.sin(0.5) ** 2, 0], atol=1e-14)


def test_only_the_light_cone_of_the_measured_qubits_is_simulated(rng):
    circuit = random_chain(cirq.LineQubit.range(60), 4, rng)
    near = cirq.Circuit(op for op in circuit.all_operations() if max(op.qubits).x < 9)
    ideal = CircuitIdeal(Program(circuit, 60, (2, 0)))
    np.testing.assert_allclose(np.exp2(ideal.log2_prob(Samples(every_string(2)))), dense_probabilities(near, 9, [2, 0]))
    assert not ideal.is_costly


def test_what_would_not_finish_is_refused_before_any_search(rng, monkeypatch):
    monkeypatch.delattr(orders, "searched")
    monkeypatch.setattr(orders, "_GLANCE_BUDGET", 0)
    layers = [shuffled_qubits(60, rng) for _ in range(8)]
    ideal = CircuitIdeal(cirq.Circuit(cirq.FSimGate(1, 2).on_each(zip(q[::2], q[1::2], strict=True)) for q in layers))
    with pytest.raises(TooLargeError, match=r"(?s)60 qubits.*60 different strings.*years.*BORNLINE_CONTRACTION_HOURS"):
        ideal.log2_prob(Samples(np.eye(60, dtype=np.uint8)))
    assert ideal.log2_collision() is None


@pytest.mark.usefixtures("contracting")
def test_the_limit_on_time_can_be_changed(rng, monkeypatch):
    ideal = CircuitIdeal(random_chain(cirq.LineQubit.range(4), 2, rng))
    monkeypatch.setenv("BORNLINE_CONTRACTION_HOURS", "1e-9")
    with pytest.raises(TooLargeError, match=r"The limits are 3\.6e-06 seconds"):
        ideal.log2_prob(Samples("0110"))
