"""Exact recovery over a finite gate set from coherent queries (Huang et al. 2024, Theorem 8).

To test a circuit C on output i, qubit i is paired with a reference, C† and then the black box run, and the pair is read
in the Bell basis. If C is a local inversion the pair is always unharmed. Otherwise, the Pauli error that it shows
says something of every entry in the catalogue, so far fewer queries are needed than there are entries.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import cirq
import numpy as np
from numpy.typing import ArrayLike

from bornline.compression.geometry import Geometry
from bornline.compression.sewing import disjoint_rounds
from bornline.core.measurements import check_size
from bornline.core.samples import as_bits
from bornline.runtime.errors import InputError, NoShallowFormError, quoted
from bornline.runtime.seeds import rng_for
from bornline.tomography.catalogue import GateSet, Local, catalogues, gate_set_of
from bornline.tomography.finite import assembled
from bornline.tomography.layouts import graph_of
from bornline.tomography.learned import LearnedCircuit
from bornline.tomography.learner import check_depth

Query = Callable[[cirq.Circuit, cirq.Circuit], ArrayLike]

_DOUBT = 1e-6  # the odds that may be left on all other entries together
_PASSES = 60  # in a row, since the truth may be in no entry
_SIGNS = np.array([[1, 1, 1], [1, -1, -1], [-1, -1, 1], [-1, 1, -1]])  # of X, Y and Z under the errors I, X, Z and Y


class _Contest:
    """The odds on each entry of one output's catalogue."""

    def __init__(self, output: int, local: Local, n: int) -> None:
        self.output, self._local = output, local
        self.pair = cirq.LineQubit(output), cirq.LineQubit(n + output)
        self._paulis = np.array(local.catalogue.keys) % 4 - 1
        self._odds = np.ones(local.catalogue.coefficients.shape[0])
        self.leader, self._passes = 0, 0

    @property
    def settled(self) -> bool:
        return self._passes >= _PASSES and self._odds.sum() - 1 < _DOUBT

    def before(self, rng: np.random.Generator) -> cirq.OP_TREE:
        """Random bits on the other qubits make them maximally mixed."""
        flipped = [cirq.LineQubit(q) for q in self._local.qubits if q != self.output and rng.random() < 0.5]
        undone = cirq.inverse(self._local.operations(self.leader))
        return [cirq.H(self.pair[0]), cirq.CNOT(*self.pair), cirq.X.on_each(flipped), undone]

    def after(self) -> cirq.OP_TREE:
        return [cirq.CNOT(*self.pair), cirq.H(self.pair[0])]

    def observe(self, phase: int, flip: int) -> None:
        table, error = self._local.catalogue.coefficients, 2 * phase + flip
        chances = (1 + table @ (table[[self.leader]].toarray()[0] * _SIGNS[error, self._paulis])) / 4
        self._odds *= np.where(chances > 1e-9, chances, 0)
        if not self._odds.any():
            raise NoShallowFormError(
                f"No circuit of these gates, at this depth and geometry, gives qubit {self.output} its output. "
                "The black box has others, or it is noisy.",
                self.output,
            )
        tested, self.leader = self.leader, int(self._odds.argmax())
        self._odds /= self._odds[self.leader]
        self._passes = self._passes + 1 if tested == self.leader else 0


def _ask(query: Query, contests: Sequence[_Contest], rng: np.random.Generator) -> None:
    read = [qubit for contest in contests for qubit in contest.pair]
    before = cirq.Circuit(contest.before(rng) for contest in contests)
    after = cirq.Circuit((contest.after() for contest in contests), cirq.Moment(cirq.measure(read, key="m")))
    if (bits := as_bits(query(before, after), "The black box's answer").ravel()).size != len(read):
        raise InputError(f"The black box gave {bits.size} bits. It must give the {len(read)} of one shot's key 'm'.")
    for contest, outcome in zip(contests, bits.reshape(-1, 2).tolist(), strict=True):
        contest.observe(*outcome)


def fit_black_box(
    query: Query, qubits: int, depth: int, gate_set: GateSet, *, geometry: str = "line", seed: int = 0
) -> LearnedCircuit:
    """Recover a noiseless circuit over a finite gate set exactly, in a number of queries that does not grow with it.

    Args:
        query: Called with two circuits. It runs the first on |0…0⟩, the unknown circuit once on the line qubits 0 to
            n − 1, and then the second, and returns one shot of the key "m". The qubits n to 2n − 1 are references.
        qubits: n.
        depth: The layers of gates, at most.
        gate_set: Names such as "H,T,CNOT", or Cirq gates.
        geometry: "line", "ring", or a grid such as "2x4".
        seed: For the bits that the tests put on other qubits.

    Raises:
        NoShallowFormError: If the answers rule out every circuit of that kind.
    """
    check_depth(depth)
    check_size(0, qubits)
    if qubits < 1:
        raise InputError(f"qubits is {quoted(qubits)}. It must be 1 or more.")
    locals_ = catalogues(graph_of(Geometry.named(geometry, qubits)), gate_set_of(gate_set), depth)
    contests = [_Contest(output, local, qubits) for output, local in enumerate(locals_)]
    rng, queries = rng_for(seed, "queries"), 0
    for members in disjoint_rounds([local.qubits for local in locals_]):
        while open_ := [contests[output] for output in members if not contests[output].settled]:
            _ask(query, open_, rng)
            queries += 1
    return replace(assembled(locals_, [contest.leader for contest in contests], False), queries=queries)
