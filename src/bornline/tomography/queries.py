"""Recovering a circuit over a finite gate set by querying it as a black box (Huang et al. 2024, Theorem 8).

Each output qubit i has a *catalogue*, whose *entries* are all the values of (U†X_iU, U†Y_iU, U†Z_iU) that the gates can
give. To test an entry, take a circuit C that gives it. Qubit i is put in a Bell pair with a reference qubit. Then C†
and the black box run, and the pair is measured in the Bell basis. If the entry is right, the pair is always unchanged.

Each outcome has a known probability under every entry, so one query updates the likelihoods of all entries at once.
That is why far fewer queries are needed than there are entries.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import cirq
import numpy as np
from numpy.typing import ArrayLike

from bornline.compression.geometry import Geometry
from bornline.compression.sewing import disjoint_rounds
from bornline.core.bits import as_bits
from bornline.core.measurements import check_table_size
from bornline.runtime.errors import InputError, NoShallowFormError
from bornline.runtime.seeds import rng_for
from bornline.tomography.catalogue import OutputCatalogue, build_catalogues, operator_index
from bornline.tomography.finite import assemble_circuit
from bornline.tomography.gate_sets import GateSet, parse_gate_set
from bornline.tomography.layouts import coupling_graph
from bornline.tomography.learned import LearnedCircuit
from bornline.tomography.settings import DEPTH, GEOMETRY, QUBITS, SEED

Query = Callable[[cirq.Circuit, cirq.Circuit], ArrayLike]

_MAX_ODDS_AGAINST = 1e-6  # of all other entries together, against the entry that is chosen
_MIN_PASSES = 60  # tests in a row that the chosen entry must pass, since the black box may match no entry at all
_ZERO_PROBABILITY = 1e-9  # smaller probabilities are rounding errors
# The sign that each Pauli error (rows: I, X, Z, Y) gives to each Pauli operator (columns: X, Y, Z) by conjugation.
_ERROR_SIGNS = np.array([[1, 1, 1], [1, -1, -1], [-1, -1, 1], [-1, 1, -1]])


class _BellTest:
    """The repeated test of one output qubit, which always tries the entry that is the most likely so far.

    Attributes:
        qubit: The output that is tested.
        bell_pair: That qubit and its reference qubit.
        best_entry: The index of the most likely entry.
    """

    def __init__(self, qubit: int, output: OutputCatalogue, n: int) -> None:
        self.qubit = qubit
        self.bell_pair = (cirq.LineQubit(qubit), cirq.LineQubit(n + qubit))
        self.best_entry = 0
        self._output = output
        self._operator_of_column = np.array([operator_index(key) for key in output.catalogue.keys])
        self._likelihoods = np.ones(output.catalogue.coefficients.shape[0])  # relative to that of the best entry
        self._passes = 0

    @property
    def is_decided(self) -> bool:
        odds_against = self._likelihoods.sum() - 1
        return self._passes >= _MIN_PASSES and odds_against < _MAX_ODDS_AGAINST

    def gates_before(self, rng: np.random.Generator) -> cirq.OP_TREE:
        """Return the gates that make the Bell pair, and then undo the circuit of the best entry.

        The other qubits that can affect the output are flipped at random, which makes them maximally mixed.
        """
        others = [cirq.LineQubit(qubit) for qubit in self._output.qubits if qubit != self.qubit]
        flipped = [qubit for qubit in others if rng.random() < 0.5]
        inverse = cirq.inverse(self._output.operations_for(self.best_entry))
        return [cirq.H(self.bell_pair[0]), cirq.CNOT(*self.bell_pair), cirq.X.on_each(flipped), inverse]

    def gates_after(self) -> cirq.OP_TREE:
        """Return the gates that turn the Bell basis into the computational basis."""
        return [cirq.CNOT(*self.bell_pair), cirq.H(self.bell_pair[0])]

    def record_outcome(self, phase_flip: int, bit_flip: int) -> None:
        """Update the likelihoods with the two bits that were measured on the Bell pair."""
        coefficients = self._output.catalogue.coefficients
        tested_entry = self.best_entry
        tested_coefficients = coefficients[[tested_entry]].toarray()[0]
        signs = _ERROR_SIGNS[2 * phase_flip + bit_flip, self._operator_of_column]
        probabilities = (1 + coefficients @ (tested_coefficients * signs)) / 4  # of this outcome, under each entry
        self._likelihoods *= np.where(probabilities > _ZERO_PROBABILITY, probabilities, 0)
        if not self._likelihoods.any():
            raise NoShallowFormError(
                f"No circuit of these gates, at this depth and geometry, gives qubit {self.qubit} its output. "
                "The black box is noisy, or needs other gates, a greater depth or another geometry.",
                self.qubit,
            )
        self.best_entry = int(self._likelihoods.argmax())
        self._likelihoods /= self._likelihoods[self.best_entry]
        self._passes = self._passes + 1 if self.best_entry == tested_entry else 0


def _run_tests_once(query: Query, tests: Sequence[_BellTest], rng: np.random.Generator) -> None:
    """Make one query that serves all these tests, which must use different qubits, and record its outcomes."""
    measured = [qubit for test in tests for qubit in test.bell_pair]
    before = cirq.Circuit(test.gates_before(rng) for test in tests)
    after = cirq.Circuit((test.gates_after() for test in tests), cirq.Moment(cirq.measure(measured, key="m")))
    bits = as_bits(query(before, after), "The black box's answer").ravel()
    if bits.size != len(measured):
        raise InputError(
            f"The black box gave {bits.size} bits. It must give the {len(measured)} bits of one shot of the key 'm'."
        )
    for test, (phase_flip, bit_flip) in zip(tests, bits.reshape(-1, 2).tolist(), strict=True):
        test.record_outcome(phase_flip, bit_flip)


def fit_black_box(
    query: Query,
    qubits: int,
    depth: int,
    gate_set: GateSet,
    *,
    geometry: str = GEOMETRY.default,
    seed: int = SEED.default,
) -> LearnedCircuit:
    """Recover a noiseless circuit over a finite gate set exactly, by running it between circuits of our choice.

    Qubits that are far apart are tested at the same time, so the number of queries does not grow with the qubits.

    Args:
        query: A function that takes two Cirq circuits. It must run the first on |0…0⟩, then the unknown circuit once
            on the line qubits 0 to n − 1, and then the second. It returns the bits of one shot of the measurement key
            "m". The two circuits also use the qubits n to 2n − 1, as references.
        qubits: The number of qubits of the unknown circuit, n.
        depth: The maximum number of layers in the unknown circuit, counting layers of one-qubit gates.
        gate_set: The gates that it may have: names such as "H,T,CNOT", or Cirq gates on one or two qubits.
        geometry: Which qubits a gate may join: "line", "ring", or a grid such as "2x4".
        seed: The seed for the random bit flips in the tests.

    Returns:
        The circuit. Its attribute `queries` is the number of calls to `query`.

    Raises:
        NoShallowFormError: The answers rule out every circuit with these gates, depth and geometry.
        TooLargeError: The gates make too many circuits to list.
        InputError: An argument is not valid, or `query` returns the wrong number of bits.
    """
    DEPTH.check(depth)
    QUBITS.check(qubits)
    check_table_size(0, qubits)
    graph = coupling_graph(Geometry.named(geometry, qubits))
    catalogues = build_catalogues(graph, parse_gate_set(gate_set), depth)
    tests = [_BellTest(qubit, output, qubits) for qubit, output in enumerate(catalogues)]
    rng = rng_for(seed, "queries")
    queries = 0
    for distant_qubits in disjoint_rounds([output.qubits for output in catalogues]):
        undecided = [tests[qubit] for qubit in distant_qubits]
        while undecided:
            _run_tests_once(query, undecided, rng)
            queries += 1
            undecided = [test for test in undecided if not test.is_decided]
    learned = assemble_circuit(catalogues, [test.best_entry for test in tests], sew=False)
    return replace(learned, queries=queries)
