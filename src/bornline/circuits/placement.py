"""Choose the physical qubits for a circuit: an embedding in the couplers with the least expected error."""

from __future__ import annotations

import math
from collections import Counter, defaultdict

import cirq

from bornline.circuits.chip import Chip

_STEPS = 200_000  # the search stops here, with the best placement so far


def place(circuit: cirq.Circuit, chip: Chip) -> dict[cirq.Qid, cirq.Qid] | None:
    """A physical qubit for each of the circuit's, such that every CZ has a coupler; None if none is found."""
    logical = sorted(circuit.all_qubits())
    if len(logical) > len(chip.qubits):
        return None
    if chip.couplers is None:
        return dict(zip(logical, chip.qubits, strict=False))
    return _PlacementSearch(circuit, chip).run()


class _PlacementSearch:
    """Depth-first branch and bound. Qubits are numbered, because Cirq's are slow to hash."""

    def __init__(self, circuit: cirq.Circuit, chip: Chip) -> None:
        self.logical, self.physical = sorted(circuit.all_qubits()), chip.qubits
        gates, reads = Counter[cirq.Qid](), Counter[cirq.Qid]()
        self.czs: dict[int, Counter[int]] = defaultdict(Counter)
        for operation in circuit.all_operations():
            if operation.gate == cirq.CZ:
                a, b = map(self.logical.index, operation.qubits)
                self.czs[a][b] += 1
                self.czs[b][a] += 1
            else:
                (reads if cirq.is_measurement(operation) else gates).update(operation.qubits)
        errors, number = chip.errors, {qubit: index for index, qubit in enumerate(chip.qubits)}
        self.own_cost = [
            [
                gates[qubit] * errors.one_qubit[spot] + reads[qubit] * errors.readout[spot] if errors else 0
                for spot in chip.qubits
            ]
            for qubit in self.logical
        ]
        self.links: dict[int, dict[int, float]] = defaultdict(dict)
        for pair in sorted(map(sorted, chip.couplers or ())):
            if len(pair) == 2 and all(qubit in number for qubit in pair):
                a, b = number[pair[0]], number[pair[1]]
                self.links[a][b] = self.links[b][a] = errors.two_qubit[frozenset(pair)] if errors else 0

        self.order: list[int] = []
        while len(self.order) < len(self.logical):  # the most constrained qubit next, so that dead ends show early
            placed = set(self.order)
            waiting = (qubit for qubit in range(len(self.logical)) if qubit not in placed)
            self.order.append(
                max(waiting, key=lambda qubit: (len(placed & self.czs[qubit].keys()), len(self.czs[qubit])))
            )
        self.spots: dict[int, int] = {}
        self.best: dict[int, int] | None = None
        self.least, self.steps = math.inf, 0

    def run(self) -> dict[cirq.Qid, cirq.Qid] | None:
        self._extend(0.0)
        if self.best is None:
            return None
        return {self.logical[qubit]: self.physical[spot] for qubit, spot in self.best.items()}

    def _extend(self, cost: float) -> None:
        if len(self.spots) == len(self.order):
            self.best, self.least = dict(self.spots), cost
            return
        self.steps += 1
        qubit, taken = self.order[len(self.spots)], set(self.spots.values())
        anchors = [(self.spots[other], count) for other, count in self.czs[qubit].items() if other in self.spots]
        options = [
            (self.own_cost[qubit][spot] + sum(count * self.links[spot][anchor] for anchor, count in anchors), spot)
            for spot in (self.links[anchors[0][0]] if anchors else range(len(self.physical)))
            if spot not in taken
            and len(self.links[spot]) >= len(self.czs[qubit])
            and all(anchor in self.links[spot] for anchor, _ in anchors)
        ]
        for added, spot in sorted(options):
            if cost + added >= self.least or self.steps > _STEPS:
                break
            self.spots[qubit] = spot
            self._extend(cost + added)
            del self.spots[qubit]
