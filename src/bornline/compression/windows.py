"""Computing the evolved observables of a Hamiltonian's evolution, at a cost that does not depend on the time.

For a qubit i, the terms inside a "window" of nearby qubits are diagonalised, which gives the motion of X_i and Z_i at
any time. The terms B that cross the window's edge are ignored. They would add the "leak" [B, O(s)] to the motion of an
observable O, so the error at the time t is at most the integral of the leak's norm from 0 to t. The window grows, one
qubit at a time, until a bound on that integral is small enough.
"""

from __future__ import annotations

import hashlib
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bornline.compression.leaks import CrossingTerms, leak_bound
from bornline.compression.observables import X_AND_Z, EvolvedPaulis, restrict_to, to_coefficients, to_matrices
from bornline.core.paulis import Hamiltonian, Term
from bornline.runtime.arrays import Complex, Floats
from bornline.runtime.errors import NoShallowFormError

_ROUNDING = 2e-15  # the error of a computed energy level, relative to the largest level
_NEGLIGIBLE_LEAK = 1e-11  # relative to the terms' size; a smaller leak is a rounding error, which no window would cure
_MAX_ENTRIES = 1 << 23  # in the matrices of the terms that cross a window's edge


@dataclass(frozen=True, eq=False)
class WindowEvolution:
    """The motion of X_i and Z_i under the terms inside a window.

    Attributes:
        qubit: The qubit i.
        window: The qubits of the window.
        levels: The eigenvalues of the window's Hamiltonian.
        basis: Its eigenvectors, as columns.
        start: The matrices of X_i and Z_i in that basis.
        error: A bound on the sum of their two errors, valid from the time 0 to the time that the window was chosen for.
    """

    qubit: int
    window: tuple[int, ...]
    levels: Floats
    basis: Complex
    start: Complex
    error: float = 0.0

    def in_eigenbasis(self, time: float) -> Complex:
        """Return the two observables at this time, as matrices in the eigenbasis."""
        phases = np.exp(1j * self.levels * time)
        return np.asarray(phases[:, None] * self.start * phases.conj())

    def at(self, time: float) -> EvolvedPaulis:
        """Return the two observables at this time, as Pauli coefficients."""
        coefficients = to_coefficients(self.basis @ self.in_eigenbasis(time) @ self.basis.conj().T)
        rounding = 4 * _ROUNDING * (1 + abs(time) * float(np.abs(self.levels).max()))
        return EvolvedPaulis(self.qubit, self.window, coefficients, self.error + rounding)


class _TooManyTermsError(Exception):
    """The terms that cross a window's edge would take too much memory."""


class WindowSolver:
    """Finds a window for each qubit of a Hamiltonian.

    Attributes:
        rate: How fast the fastest qubit changes: the largest 2-norm of the coefficients of the terms on one qubit.
    """

    def __init__(self, hamiltonian: Hamiltonian) -> None:
        self._terms_on: dict[int, dict[Term, float]] = defaultdict(dict)
        for term, coefficient in hamiltonian.terms.items():
            for qubit, _ in term:
                self._terms_on[qubit][term] = coefficient
        self._known_bounds: dict[tuple[bytes, float, float], float] = {}
        self.rate = max((math.hypot(*terms.values()) for terms in self._terms_on.values()), default=0.0)

    def _split_terms(self, window: tuple[int, ...]) -> tuple[Floats, Floats, list[int], list[Term]]:
        """Divide the terms on the window's qubits into those inside it and those that cross its edge.

        Returns:
            The coefficient of each of the 4^size Pauli strings inside. Then the crossing terms' coefficients as a
            matrix, the index of the string inside for each of its rows, and the string outside for each of its columns.
        """
        place_value = {member: 4 ** (len(window) - 1 - k) for k, member in enumerate(window)}
        terms = {term: value for member in window for term, value in self._terms_on[member].items()}
        inside = np.zeros(4 ** len(window))
        rows: dict[int, int] = {}
        columns: dict[Term, int] = {}
        entries = []
        for term, value in terms.items():
            index = sum(place_value[qubit] * "IXYZ".index(letter) for qubit, letter in term if qubit in place_value)
            outside = tuple((qubit, letter) for qubit, letter in term if qubit not in place_value)
            if outside:
                entries.append((rows.setdefault(index, len(rows)), columns.setdefault(outside, len(columns)), value))
            else:
                inside[index] = value
        if len(rows) * len(columns) > _MAX_ENTRIES / 4:
            raise _TooManyTermsError
        couplings = np.zeros((len(rows), len(columns)))
        for row, column, value in entries:
            couplings[row, column] = value
        return inside, couplings, list(rows), list(columns)

    def _diagonalise(self, qubit: int, window: tuple[int, ...]) -> tuple[WindowEvolution, CrossingTerms, list[Term]]:
        """Return the motion within the window, the terms that cross its edge, and their Pauli strings outside it."""
        inside, couplings, inside_indices, outside_strings = self._split_terms(window)
        # The singular value decomposition writes the crossing terms as the shortest possible sum of products.
        left, singular_values, right = np.linalg.svd(couplings, full_matrices=False)
        rank = int((singular_values > 1e-14 * singular_values.max(initial=0)).sum())
        if rank * len(inside) > _MAX_ENTRIES:
            raise _TooManyTermsError
        operators = np.zeros((1 + rank, len(inside)))  # the window's Hamiltonian, and then each product's part inside
        operators[0] = inside
        operators[1:, inside_indices] = (left * singular_values).T[:rank]
        matrices = to_matrices(operators.reshape(-1, *[4] * len(window)))
        levels, basis = np.linalg.eigh(matrices[0])
        start = to_matrices(restrict_to(X_AND_Z, [qubit], window))
        remainder = float(singular_values[rank:].sum()) * math.sqrt(couplings.size)
        crossing = CrossingTerms(basis.conj().T @ matrices[1:] @ basis, right[:rank], remainder)
        return WindowEvolution(qubit, window, levels, basis, basis.conj().T @ start @ basis), crossing, outside_strings

    def _error_bound(
        self, levels: Floats, start: Complex, crossing: CrossingTerms, time: float, max_error: float
    ) -> float:
        """Return `leak_bound`, and remember it, because most windows of a uniform chain are the same."""
        arrays = (levels, start, crossing.inside, crossing.outside)
        key = hashlib.sha256(b"".join(array.tobytes() for array in arrays)).digest(), time, max_error
        if key not in self._known_bounds:
            self._known_bounds[key] = leak_bound(levels, start, crossing, time, max_error)
        return self._known_bounds[key]

    def evolution(self, qubit: int, time: float, max_qubits: int, max_error: float) -> WindowEvolution:
        """Return the qubit's motion in the first window that is accurate from 0 to the time, which may be negative.

        Raises:
            NoShallowFormError: No window of at most `max_qubits` qubits keeps the error within `max_error`.
        """
        window: tuple[int, ...] = (qubit,)
        scale = sum(map(abs, self._terms_on[qubit].values()))
        sign = math.copysign(1, time)
        duration = abs(time)
        while True:
            try:
                evolution, crossing, outside_strings = self._diagonalise(qubit, window)
            except _TooManyTermsError:
                raise NoShallowFormError.grown(qubit, len(window), "into too many terms to follow") from None
            if not outside_strings or not duration:
                return evolution
            # In the end, a window that is too small leaks to every qubit. The earliest leak shows which one it needs.
            for moment in _test_times(duration, scale):
                leaks = crossing.leak_weights(evolution.in_eigenbasis(sign * moment))
                leak_rate = math.sqrt(leaks.sum())
                drift = 100 * _ROUNDING * scale * moment  # rounded levels dephase entries that should move together
                is_real = leak_rate > (_NEGLIGIBLE_LEAK + drift) * scale
                if is_real and leak_rate * max(duration - moment, duration / 8) > max_error:
                    break
            else:
                error = self._error_bound(sign * evolution.levels, evolution.start, crossing, duration, max_error)
                if error <= max(max_error, 10 * _NEGLIGIBLE_LEAK * scale * duration):
                    return replace(evolution, error=error)
            if len(window) >= max_qubits:
                ending = f"before the time {time:.6g}"
                if leak_rate < 1e-3 * scale and moment * scale > 1:
                    ending += ". It leaks only faintly: if the coefficients were rounded, write them in full"
                raise NoShallowFormError.grown(qubit, max_qubits, ending)
            window = (*window, _qubit_with_largest_leak(outside_strings, leaks))


def _test_times(duration: float, scale: float) -> Iterator[float]:
    """Yield a few times from 0 to `duration` at which to look at the leak. `scale` is the size of the terms."""
    yield 0.0
    yield from (moment for moment in (0.2 / scale, 2 / scale, 20 / scale) if moment < duration / 2)
    yield duration


def _qubit_with_largest_leak(strings: list[Term], leaks: Floats) -> int:
    """Return the qubit that receives the most, given the leak to each Pauli string outside the window."""
    totals: dict[int, float] = defaultdict(float)
    for string, leak in zip(strings, leaks, strict=True):
        for qubit, _ in string:
            totals[qubit] += leak
    return max(totals, key=totals.__getitem__)
