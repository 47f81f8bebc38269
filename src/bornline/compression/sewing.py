"""Sewing local inversions into one circuit (Huang et al. 2024, Section 5.2).

With S_B the swap of a block B with its ancillas, the product of U†S_BU over all blocks leaves Uψ on the ancillas.
Each factor needs only a circuit C_B that matches U on the outputs of B. The ancilla of qubit i is n + i.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence

from bornline.circuits.gates import Gate, cnot, inverse, merge_one_qubit_runs, swap


def disjoint_rounds(regions: Sequence[Collection[int]]) -> list[list[int]]:
    """Colour regions so that those of one round share no qubit.

    First fit from the left needs the fewest rounds on a line. First fit in the given order needs no more than the
    colours of a proper colouring by which the regions are sorted.
    """
    given = range(len(regions))
    orders = sorted(given, key=lambda number: min(regions[number])), given
    return min((_first_fit(regions, order) for order in orders), key=len)


def _first_fit(regions: Sequence[Collection[int]], order: Sequence[int]) -> list[list[int]]:
    rounds: list[tuple[list[int], set[int]]] = []
    for number in order:
        free = next((one for one in rounds if one[1].isdisjoint(regions[number])), None)
        if free is None:
            rounds.append(free := ([], set()))
        free[0].append(number)
        free[1].update(regions[number])
    return [members for members, _ in rounds]


def sew_inversions(n: int, blocks: Sequence[Sequence[int]], copies: Sequence[Sequence[Gate]]) -> tuple[list[Gate], int]:
    """A circuit that leaves Uψ on the first n qubits and rubbish on the ancillas, and its number of rounds.

    The last round needs no ancillas and no C†: its outputs are in place, and the rest of the system is rubbish.
    """
    regions = [set(block).union(*(gate.qubits for gate in copy)) for block, copy in zip(blocks, copies, strict=True)]
    *early, last = sorted(disjoint_rounds(regions), key=lambda members: sum(len(blocks[number]) for number in members))
    parked = [number for members in early for number in members]
    gates: list[Gate] = []
    for number in parked:
        gates += copies[number]
        for qubit in blocks[number]:  # two CNOTs swap a qubit with |0⟩
            gates += cnot(qubit, n + qubit) + cnot(n + qubit, qubit)
        gates += inverse(copies[number])
    for number in last:
        gates += copies[number]
    for qubit in (qubit for number in parked for qubit in blocks[number]):
        gates += swap(qubit, n + qubit)
    return merge_one_qubit_runs(gates), len(early) + 1
