"""Choosing physical qubits for a circuit, so that every CZ has a coupler and the expected error is smallest.

The circuit's own qubits are called "logical", and the chip's "physical". No swaps are added.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable

import cirq

from bornline.circuits.chip import Chip

_MAX_STEPS = 200_000  # the search then stops, and returns the best placement so far


def place(circuit: cirq.Circuit, chip: Chip) -> dict[cirq.Qid, cirq.Qid] | None:
    """Return a physical qubit for each logical one, or None if no placement gives every CZ a coupler."""
    logical = sorted(circuit.all_qubits())
    if len(logical) > len(chip.qubits):
        return None
    if chip.couplers is None:
        return dict(zip(logical, chip.qubits, strict=False))
    return _PlacementSearch(circuit, chip).run()


def _coupler_errors(chip: Chip) -> dict[int, dict[int, float]]:
    """Return the CZ error between each qubit and each of its neighbours, by their positions in `chip.qubits`."""
    position = {qubit: index for index, qubit in enumerate(chip.qubits)}
    errors: dict[int, dict[int, float]] = defaultdict(dict)
    for pair in sorted(map(sorted, chip.couplers or ())):
        if len(pair) == 2 and all(qubit in position for qubit in pair):
            a, b = (position[qubit] for qubit in pair)
            errors[a][b] = errors[b][a] = chip.errors.two_qubit[frozenset(pair)] if chip.errors else 0
    return errors


class _PlacementSearch:
    """A depth-first search that abandons a partial placement once it costs as much as the best complete one.

    The cost is the sum of the error rates of all gates and measurements. Cirq's qubits are slow to hash, so the search
    uses their positions in the lists `logical` and `physical`.
    """

    def __init__(self, circuit: cirq.Circuit, chip: Chip) -> None:
        self.logical = sorted(circuit.all_qubits())
        self.physical = chip.qubits
        self.cz_counts: dict[int, Counter[int]] = defaultdict(Counter)  # between each two logical qubits
        gate_counts = Counter[cirq.Qid]()
        measurement_counts = Counter[cirq.Qid]()
        for operation in circuit.all_operations():
            if operation.gate == cirq.CZ:
                a, b = map(self.logical.index, operation.qubits)
                self.cz_counts[a][b] += 1
                self.cz_counts[b][a] += 1
            elif cirq.is_measurement(operation):
                measurement_counts.update(operation.qubits)
            else:
                gate_counts.update(operation.qubits)

        def one_qubit_cost(logical: cirq.Qid, physical: cirq.Qid) -> float:
            if not chip.errors:
                return 0
            gate_cost = gate_counts[logical] * chip.errors.one_qubit[physical]
            return gate_cost + measurement_counts[logical] * chip.errors.readout[physical]

        self.one_qubit_costs = [[one_qubit_cost(qubit, place) for place in self.physical] for qubit in self.logical]
        self.coupler_errors = _coupler_errors(chip)
        self.order = self._search_order()
        self.placement: dict[int, int] = {}  # from logical to physical, for the qubits placed so far
        self.best_placement: dict[int, int] | None = None
        self.best_cost = math.inf
        self.steps = 0

    def _search_order(self) -> list[int]:
        """Return the logical qubits, each time taking the most constrained one, so that dead ends are found early."""
        order: list[int] = []
        while len(order) < len(self.logical):
            placed = set(order)
            constraints = {
                qubit: (len(placed & self.cz_counts[qubit].keys()), len(self.cz_counts[qubit]))
                for qubit in range(len(self.logical))
                if qubit not in placed
            }
            order.append(max(constraints, key=constraints.__getitem__))
        return order

    def run(self) -> dict[cirq.Qid, cirq.Qid] | None:
        """Return the best placement that was found, or None."""
        self._extend(0.0)
        if self.best_placement is None:
            return None
        return {self.logical[qubit]: self.physical[place] for qubit, place in self.best_placement.items()}

    def _choices_for(self, qubit: int) -> list[tuple[float, int]]:
        """Return (added cost, physical qubit) for each place that the logical qubit can take, the cheapest first."""
        partners = self.cz_counts[qubit]
        placed_partners = {self.placement[other]: czs for other, czs in partners.items() if other in self.placement}
        taken = set(self.placement.values())
        candidates: Iterable[int] = range(len(self.physical))
        if placed_partners:
            candidates = self.coupler_errors[next(iter(placed_partners))]  # it must be next to each of them
        choices = []
        for place in candidates:
            couplers = self.coupler_errors[place]
            if place not in taken and len(couplers) >= len(partners) and placed_partners.keys() <= couplers.keys():
                cz_cost = sum(czs * couplers[partner] for partner, czs in placed_partners.items())
                choices.append((self.one_qubit_costs[qubit][place] + cz_cost, place))
        return sorted(choices)

    def _extend(self, cost: float) -> None:
        """Try each way to place the next qubit, given the partial placement and its cost."""
        if len(self.placement) == len(self.order):
            self.best_placement = dict(self.placement)
            self.best_cost = cost
            return
        self.steps += 1
        qubit = self.order[len(self.placement)]
        for added_cost, place in self._choices_for(qubit):
            if cost + added_cost >= self.best_cost or self.steps > _MAX_STEPS:
                break
            self.placement[qubit] = place
            self._extend(cost + added_cost)
            del self.placement[qubit]
