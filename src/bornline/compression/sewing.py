"""Joining local circuits into one circuit for the whole of U, through ancillas (Huang et al. 2024, Section 5.2).

Each qubit i gets an ancilla n + i. Let S_B swap a block B of qubits with their ancillas. The product of U†S_BU over all
the blocks then leaves Uψ on the ancillas. Each factor equals C†S_BC for any small circuit C that acts as U does on the
outputs of B, so U itself is not needed. The inverse of C is called a "local inversion", and joining them is "sewing".
"""

from __future__ import annotations

from collections.abc import Collection, Sequence

from bornline.circuits.gates import Gate, cnot, inverse, merge_one_qubit_runs, swap


def disjoint_rounds(regions: Sequence[Collection[int]]) -> list[list[int]]:
    """Divide sets of qubits into few rounds, so that the sets of one round share no qubit. Return their indices.

    Two greedy orders are tried. Going from the lowest qubit up needs the fewest possible rounds on a line. The given
    order is best if the caller has already sorted the sets by a colouring.
    """
    given = range(len(regions))
    orders = sorted(given, key=lambda index: min(regions[index])), given
    return min((_first_fit(regions, order) for order in orders), key=len)


def _first_fit(regions: Sequence[Collection[int]], order: Sequence[int]) -> list[list[int]]:
    """Put each region, in this order, into the first round that it does not overlap."""
    rounds: list[list[int]] = []
    busy_qubits: list[set[int]] = []
    for index in order:
        free = (k for k, busy in enumerate(busy_qubits) if busy.isdisjoint(regions[index]))
        chosen = next(free, len(rounds))
        if chosen == len(rounds):
            rounds.append([])
            busy_qubits.append(set())
        rounds[chosen].append(index)
        busy_qubits[chosen].update(regions[index])
    return rounds


def sew_inversions(
    n: int, blocks: Sequence[Sequence[int]], local_circuits: Sequence[Sequence[Gate]]
) -> tuple[list[Gate], int]:
    """Return a circuit that leaves Uψ on the first n qubits, and its number of rounds. The ancillas are then discarded.

    `local_circuits[k]` must act as U does on the outputs of `blocks[k]`. The blocks of the early rounds are moved to
    their ancillas, and are swapped back at the end. The last round needs no ancillas and is not undone: its outputs are
    already in place, and the rest of the system is no longer needed.
    """
    regions = [
        set(block).union(*(gate.qubits for gate in circuit))
        for block, circuit in zip(blocks, local_circuits, strict=True)
    ]
    *early, last = sorted(disjoint_rounds(regions), key=lambda members: sum(len(blocks[index]) for index in members))
    early_blocks = [index for members in early for index in members]
    gates: list[Gate] = []
    for index in early_blocks:
        gates += local_circuits[index]
        for qubit in blocks[index]:  # two CNOTs are enough to swap a qubit with one in |0⟩
            gates += cnot(qubit, n + qubit) + cnot(n + qubit, qubit)
        gates += inverse(local_circuits[index])
    for index in last:
        gates += local_circuits[index]
    for qubit in (qubit for index in early_blocks for qubit in blocks[index]):
        gates += swap(qubit, n + qubit)
    return merge_one_qubit_runs(gates), len(early) + 1
