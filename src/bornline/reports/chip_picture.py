"""A chip and a model's place on it as plain JSON values, so that the report can draw them later without the chip."""

from __future__ import annotations

from typing import Any

import cirq
import networkx

from bornline.circuits.chip import Chip, name_of
from bornline.circuits.placement import Placement

_MAX_QUBITS_FOR_SLOW_LAYOUT = 400


def _positions(chip: Chip) -> dict[Any, tuple[float, float]]:
    """Return where to draw each qubit: where the chip says, where its name puts it on a grid, or by its couplers."""
    assert chip.errors is not None
    qubits = sorted(chip.errors.readout)
    if all(qubit in chip.positions for qubit in qubits):
        return dict(chip.positions)
    if all(isinstance(qubit, cirq.GridQubit) for qubit in qubits):
        return {qubit: (qubit.col, qubit.row) for qubit in qubits if isinstance(qubit, cirq.GridQubit)}
    graph = networkx.Graph(sorted(map(sorted, chip.errors.two_qubit)))
    graph.add_nodes_from(qubits)
    is_simple = len(qubits) <= _MAX_QUBITS_FOR_SLOW_LAYOUT and networkx.is_connected(graph)
    layout = networkx.kamada_kawai_layout(graph) if is_simple else networkx.spring_layout(graph, seed=0)
    return {qubit: (round(float(x), 4), round(float(y), 4)) for qubit, (x, y) in layout.items()}


def chip_picture(chip: Chip, placement: Placement | None) -> dict[str, Any]:
    """Return what `chips.chip_figure` draws, as JSON values.

    The chip must have error rates. A dead part has the error 1.
    """
    errors = chip.errors
    assert errors is not None
    qubits = sorted(errors.readout)
    number = {qubit: index for index, qubit in enumerate(qubits)}
    positions = _positions(chip)
    dead = {*chip.dead_qubits, *chip.dead_couplers}
    couplers = sorted(errors.two_qubit, key=sorted)
    used = [number[qubit] for qubit in placement.qubits] if placement else []
    return {
        "names": [name_of(qubit) for qubit in qubits],
        "positions": [positions[qubit] for qubit in qubits],
        "readout": [1 if qubit in dead else errors.readout[qubit] for qubit in qubits],
        "couplers": [sorted(number[qubit] for qubit in pair) for pair in couplers],
        "two_qubit": [1 if pair in dead else errors.two_qubit[pair] for pair in couplers],
        "used_qubits": used,
        "used_couplers": [[used[a], used[b]] for a, b in placement.pairs] if placement else [],
    }
