"""The probabilities of a Clifford circuit of any width, from Stim's stabiliser tableau.

The possible outcomes are equally probable. They are any one of them, plus (mod 2) the span of the stabilisers' X parts.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
import stim

from bornline.circuits.probabilities.blocks import CircuitBlock
from bornline.runtime.arrays import Bits, Complex, Floats

_TOLERANCE = 1e-6  # for each entry of a gate's matrix, since files round π/2; it changes a probability by its square


def _tableau_of(matrix: Complex) -> stim.Tableau | None:
    """Return the tableau of a gate, or None if it is not a Clifford gate."""
    try:
        tableau = stim.Tableau.from_unitary_matrix(matrix, endian="big")
    except ValueError:
        return None
    # Stim also accepts a matrix that is only roughly that of a Clifford gate.
    nearest = tableau.to_unitary_matrix(endian="big")
    phase = np.vdot(nearest, matrix) / len(matrix)
    is_close = abs(phase) > 0.5 and np.abs(matrix - phase * nearest).max() < _TOLERANCE
    return tableau if is_close else None


def _eliminate(packed_rows: Bits, column: int, packed_vector: Bits) -> None:
    """Add the vector (mod 2) to each row that has a 1 in this column. The bits are packed as by `np.packbits`."""
    has_one = (packed_rows[:, column // 8] & (0x80 >> column % 8)) > 0
    packed_rows[has_one] ^= packed_vector


def _echelon_basis(rows: Bits) -> dict[int, Bits]:
    """Return packed vectors that span the rows, by the column of their first 1. Each has 0 in the earlier keys."""
    packed_rows = np.packbits(rows, axis=1)
    basis = {}
    for row in packed_rows:
        if row.any():
            column = int(np.unpackbits(row).argmax())
            basis[column] = row.copy()
            _eliminate(packed_rows, column, basis[column])
    return basis


class StabiliserDistribution:
    """The outcomes of a block of Clifford gates, which are given with their tableaus."""

    method = "stabiliser tableau (Stim)"
    is_costly = False
    BYTES_PER_QUBIT_PAIR = 8  # for the tableau with one byte per bit, and its copies

    def __init__(self, block: CircuitBlock, tableaus: list[stim.Tableau]) -> None:
        self.measured = block.measured
        self._block = block
        self._tableaus = tableaus

    @classmethod
    def if_clifford(cls, block: CircuitBlock) -> StabiliserDistribution | None:
        """Return the distribution of the block, or None if it has a gate that is not a Clifford gate."""
        tableaus = []
        for gate in block.gates:
            tableau = _tableau_of(gate.matrix)
            if tableau is None:
                return None
            tableaus.append(tableau)
        return cls(block, tableaus)

    @cached_property
    def _support(self) -> tuple[Bits, dict[int, Bits]]:
        """One possible outcome, and a basis of the differences between possible outcomes."""
        position = {qubit: index for index, qubit in enumerate(self._block.qubits)}
        simulator = stim.TableauSimulator(seed=0)
        for gate, tableau in zip(self._block.gates, self._tableaus, strict=True):
            simulator.do_tableau(tableau, [position[qubit] for qubit in gate.qubits])
        columns = [position[qubit] for qubit in self.measured]
        _, _, x_parts, *_ = simulator.current_inverse_tableau().inverse(unsigned=True).to_numpy()
        return np.array(simulator.measure_many(*columns), np.uint8), _echelon_basis(x_parts[:, columns])

    def log2_prob(self, y: Bits) -> Floats:
        """Return log2 p(y) for each row of `y`."""
        outcome, basis = self._support
        differences = np.packbits(y ^ outcome, axis=1)
        for column, vector in basis.items():
            _eliminate(differences, column, vector)
        return np.where(differences.any(axis=1), -math.inf, self.log2_collision())

    def log2_collision(self) -> float:
        """Return log2 of Σ p(y)², which is also log2 of each possible outcome's probability."""
        _, basis = self._support
        return float(-len(basis))

    def probabilities(self) -> Floats:
        """List the probabilities of the possible outcomes."""
        _, basis = self._support
        return np.full(1 << len(basis), 0.5 ** len(basis))
