"""Adding up the parities of the shots of rounded circuits, one circuit at a time."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from bornline.core.bits import number_distinct_rows
from bornline.core.graph import Graph
from bornline.core.samples import Samples
from bornline.models.idqnn.rounding.checks import CheckBasis
from bornline.runtime.arrays import Bits, Floats, Ints
from bornline.runtime.errors import InputError

_CHECKS_PER_CIRCUIT = 16  # drawn at random, to learn how a device's errors differ from one check to another


class _Circuit:
    """The running totals of one circuit's shots."""

    def __init__(self, graph: Graph, turns: Bits, rng: np.random.Generator) -> None:
        self.turns = turns
        self.basis = CheckBasis.of(graph, turns)
        nullity = len(self.basis.checks)
        if not nullity:
            raise InputError("A circuit's quarter turns give no check on this graph, so the shots are another model's.")
        self.combinations = np.zeros((_CHECKS_PER_CIRCUIT, nullity))  # each row has a 1 for the basis checks in it
        while (is_empty := ~self.combinations.any(axis=1)).any():
            self.combinations[is_empty] = rng.integers(2, size=(is_empty.sum(), nullity))
        self.shots = 0
        self.parity_sum = 0.0
        self.check_sums = np.zeros(_CHECKS_PER_CIRCUIT)

    def add(self, y: Bits, count: Ints) -> None:
        failures = self.basis.failures(y)
        # Passing counts +1 and failing −1. A row that fails any check fails exactly half of the 2^nullity sets.
        uniform_passes = 0.5 ** failures.shape[1]
        mean_parities = (~failures.any(axis=1) - uniform_passes) / (1 - uniform_passes)
        self.shots += int(count.sum())
        self.parity_sum += float(count @ mean_parities)
        self.check_sums += count @ (1 - 2 * (failures @ self.combinations.T % 2))


@dataclass(frozen=True)
class CircuitTotals:
    """What the shots of each circuit measured. A parity is signed so that a device without errors gives +1.

    Attributes:
        theta: The angles that were rounded, or None if the shots do not say.
        turns: Each circuit's rounding, with the shape (circuits, n).
        shots: Each circuit's number of shots.
        mean_parity: Each circuit's parity, averaged over its shots and over all its checks.
        check_parities: The mean parity of each of a few random checks, with the shape (circuits, checks).
        circuits: The totals that these came from, with each circuit's checks.
    """

    theta: Floats | None
    turns: Bits
    shots: Ints
    mean_parity: Floats
    check_parities: Floats
    circuits: list[_Circuit]

    def turns_and_checks(self) -> Iterator[tuple[Bits, Bits]]:
        """Yield each circuit's rounding, and those random checks with the shape (checks, n)."""
        for circuit in self.circuits:
            yield circuit.turns, (circuit.combinations @ circuit.basis.checks % 2).astype(np.uint8)


def totals_by_circuit(graph: Graph, batches: Iterable[Samples], rng: np.random.Generator) -> CircuitTotals:
    """Add up a stream of rounded shots. Shots belong to one circuit if they have the same group and the same turns."""
    circuits: dict[bytes, _Circuit] = {}
    theta = None
    for batch in batches:
        if batch.rounded is None or batch.x.any():
            raise InputError("Rounded shots cannot be scored together with other shots, or at an input other than 0.")
        if circuits and not batch.rounded.has_angles(theta):
            raise InputError("The shots are roundings of several models. Score each model's on their own.")
        theta = batch.rounded.theta
        group = np.zeros(len(batch), np.int64) if batch.group is None else batch.group
        group_bits = np.unpackbits(np.ascontiguousarray(group).view(np.uint8).reshape(-1, 8), axis=1)
        first_rows, labels = number_distinct_rows(np.hstack([group_bits, batch.rounded.turns]))
        rows_by_label = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
        for first, rows in zip(first_rows, rows_by_label, strict=True):
            turns = batch.rounded.turns[first].copy()
            key = group[first].tobytes() + np.packbits(turns).tobytes()
            if key not in circuits:
                circuits[key] = _Circuit(graph, turns, rng)
            circuits[key].add(batch.y[rows], batch.count[rows])

    found = list(circuits.values())
    shots = np.array([circuit.shots for circuit in found])
    return CircuitTotals(
        theta=theta,
        turns=np.stack([circuit.turns for circuit in found]),
        shots=shots,
        mean_parity=np.array([circuit.parity_sum for circuit in found]) / shots,
        check_parities=np.stack([circuit.check_sums for circuit in found]) / shots[:, None],
        circuits=found,
    )
