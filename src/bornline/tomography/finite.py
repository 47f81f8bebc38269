"""Exact recovery over a finite gate set: choose each output's entry in its catalogue, and join the choices."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import cirq
import networkx as nx
import numpy as np

from bornline.circuits.fixed import without_idle_ancillas
from bornline.circuits.synthesis import gates_of
from bornline.compression.sewing import sew_inversions
from bornline.runtime.arrays import Floats
from bornline.runtime.errors import short_list
from bornline.tomography.catalogue import Local, Move, catalogues, letters_of, operations_of
from bornline.tomography.integer import Problem
from bornline.tomography.learned import LearnedCircuit
from bornline.tomography.moments import Moments

_MARGIN = 25  # in χ², of the best entry over the next: odds of 270,000 to 1


def _consistent(locals_: Sequence[Local], entries: Sequence[int]) -> list[Move] | None:
    """The fewest gates that give every output its entry. A unit of flow crosses each catalogue through them."""
    problem, depth = Problem(), len(locals_[0].catalogue.steps)
    used: dict[tuple[int, Move], int] = {}
    for local, entry in zip(locals_, entries, strict=True):
        needed = {entry: [problem.variable(least=1)]}
        for layer, steps in enumerate(reversed(local.catalogue.steps)):
            sources, through = defaultdict(list), defaultdict(list)
            for target, demands in needed.items():
                flows = [problem.variable() for _ in steps[target]]
                problem.at_most(demands, flows)
                for flow, (source, moves) in zip(flows, steps[target], strict=True):
                    sources[source].append(flow)
                    for move in moves:
                        through[layer, local.placed(move)].append(flow)
            for place, flows in through.items():
                if place not in used:
                    cost = 0 if place[1].gate is None else len(place[1].qubits) ** 2
                    used[place] = problem.variable(cost, whole=True)
                problem.at_most(flows, [used[place]])
            needed = sources
    cells = defaultdict(list)
    for (layer, move), variable in used.items():
        for qubit in move.qubits:
            cells[layer, qubit].append(variable)
    for variables in cells.values():
        problem.at_most(variables, [], 1)
    if (values := problem.solved()) is None:
        return None
    return [move for layer in range(depth) for (own, move), k in used.items() if own == layer and values[k] > 0.5]


def assembled(locals_: Sequence[Local], entries: Sequence[int], sew: bool) -> LearnedCircuit:
    """One circuit of the set's gates if there is one, and otherwise the outputs' own circuits, sewn."""
    n = len(locals_)
    if not sew and (moves := _consistent(locals_, entries)) is not None:
        operations = operations_of(moves)
        return LearnedCircuit("finite", n, gates_of(operations), named=cirq.Circuit(operations))
    copies = [gates_of(local.operations(entry)) for local, entry in zip(locals_, entries, strict=True)]
    return LearnedCircuit(
        "sewn", n, without_idle_ancillas(sew_inversions(n, [[qubit] for qubit in range(n)], copies)[0], n)[0]
    )


def _misfits(moments: Moments, output: int, local: Local) -> Floats:
    """Each entry's χ², less a constant."""
    keys, by_support = local.catalogue.keys, defaultdict(list)
    for column, key in enumerate(keys):
        letters = letters_of(key)
        by_support[tuple(local.qubits[k] for k in letters)].append((column, ((key & 3) - 1, *letters.values())))
    means, matches = np.zeros((2, len(keys)))
    for support, places in by_support.items():
        found = moments.fresh(output, support)
        for column, index in places:
            means[column], matches[column] = found.means[index], found.matches[index]
    table = local.catalogue.coefficients
    return np.asarray(table.power(2) @ matches - 2 * (table @ (matches * means)))


def chosen(moments: Moments, graph: nx.Graph[int], gates: Sequence[cirq.Gate], depth: int, sew: bool) -> LearnedCircuit:
    locals_, entries, doubtful = catalogues(graph, gates, depth), [], []
    for output, local in enumerate(locals_):
        misfits = _misfits(moments, output, local)
        entries.append(int(misfits.argmin()))
        doubtful += [output] * bool(np.count_nonzero(misfits < misfits.min() + _MARGIN) > 1)
    note = f"The rows do not single out the gates before qubit {short_list(doubtful)}, so the circuit may not be exact."
    return replace(assembled(locals_, entries, sew), notes=(note,) * bool(doubtful))
