"""Heisenberg evolution under a Hamiltonian, at a cost that does not depend on the time.

The terms inside a window of qubits are diagonalised. The terms B that cross its edge would add the leak [B, O(s)]
to the motion, so the error at time t is at most the leak's norm integrated from 0 to t. The window widens until a
bound on that integral is small enough.
"""

from __future__ import annotations

import hashlib
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bornline.compression.leaks import Edge, leak_bound
from bornline.compression.observables import X_AND_Z, EvolvedPaulis, restrict_to, to_coefficients, to_matrices
from bornline.core.paulis import Hamiltonian, Term
from bornline.runtime.arrays import Complex, Floats
from bornline.runtime.errors import NoShallowFormError

_ROUNDING = 2e-15  # of a level, relative to the largest
_FLOOR = 1e-11  # a leak that is this small beside the terms is rounding, which no wider window would cure
_MOST_ENTRIES = 1 << 23  # in the matrices of the terms that cross an edge


@dataclass(frozen=True, eq=False)
class Orbit:
    """X_i and Z_i in the eigenbasis of a window, good to `error` at any time from 0 to the one that it was made for."""

    qubit: int
    window: tuple[int, ...]
    levels: Floats
    basis: Complex
    start: Complex
    error: float = 0.0

    def moved(self, time: float) -> Complex:
        phases = np.exp(1j * self.levels * time)
        return np.asarray(phases[:, None] * self.start * phases.conj())

    def at(self, time: float) -> EvolvedPaulis:
        coefficients = to_coefficients(self.basis @ self.moved(time) @ self.basis.conj().T)
        rounding = 4 * _ROUNDING * (1 + abs(time) * float(np.abs(self.levels).max()))
        return EvolvedPaulis(self.qubit, self.window, coefficients, self.error + rounding)


class _Crowded(Exception):
    pass


class Windows:
    """A Hamiltonian, arranged for finding the terms near a qubit. `rate` is that of the fastest qubit."""

    def __init__(self, hamiltonian: Hamiltonian) -> None:
        self._touching: dict[int, dict[Term, float]] = defaultdict(dict)
        for term, coefficient in hamiltonian.terms.items():
            for qubit, _ in term:
                self._touching[qubit][term] = coefficient
        self._bounds: dict[tuple[bytes, float, float], float] = {}
        self.rate = max((math.hypot(*terms.values()) for terms in self._touching.values()), default=0.0)

    def _cut(self, qubit: int, window: tuple[int, ...]) -> tuple[Orbit, Edge, list[Term]]:
        """The motion within the window, the terms that cross its edge, and the strings that they have outside."""
        place = {member: 4 ** (len(window) - 1 - k) for k, member in enumerate(window)}
        inside = np.zeros(4 ** len(window))
        rows, columns, crossing = dict[int, int](), dict[Term, int](), list[tuple[int, int, float]]()
        for term, value in {term: value for q in window for term, value in self._touching[q].items()}.items():
            index = sum(place[q] * "IXYZ".index(letter) for q, letter in term if q in place)
            if outside := tuple(factor for factor in term if factor[0] not in place):
                crossing.append((rows.setdefault(index, len(rows)), columns.setdefault(outside, len(columns)), value))
            else:
                inside[index] = value
        if len(rows) * len(columns) > _MOST_ENTRIES / 4:
            raise _Crowded
        couplings = np.zeros((len(rows), len(columns)))
        for row, column, value in crossing:
            couplings[row, column] = value
        left, values, right = np.linalg.svd(couplings, full_matrices=False)
        rank = int((values > 1e-14 * values.max(initial=0)).sum())
        if rank * len(inside) > _MOST_ENTRIES:
            raise _Crowded
        parts = np.zeros((1 + rank, len(inside)))
        parts[0], parts[1:, list(rows)] = inside, (left * values).T[:rank]
        matrices = to_matrices(parts.reshape(-1, *[4] * len(window)))
        levels, basis = np.linalg.eigh(matrices[0])
        start = to_matrices(restrict_to(X_AND_Z, [qubit], window))
        rest = float(values[rank:].sum()) * math.sqrt(couplings.size)
        edge = Edge(basis.conj().T @ matrices[1:] @ basis, right[:rank], rest)
        return Orbit(qubit, window, levels, basis, basis.conj().T @ start @ basis), edge, list(columns)

    def _bound(self, levels: Floats, start: Complex, edge: Edge, time: float, allowance: float) -> float:
        """Remembered, since in a uniform chain most windows are alike."""
        arrays = (levels, start, edge.inside, edge.outside)
        key = hashlib.sha256(b"".join(array.tobytes() for array in arrays)).digest(), time, allowance
        if key not in self._bounds:
            self._bounds[key] = leak_bound(levels, start, edge, time, allowance)
        return self._bounds[key]

    def orbit(self, qubit: int, time: float, most: int, allowance: float) -> Orbit:
        """In the first window, of at most `most` qubits, that is good from 0 to the time, which may be negative.

        Raises:
            NoShallowFormError: If there is none.
        """
        window: tuple[int, ...] = (qubit,)
        scale = sum(map(abs, self._touching[qubit].values()))
        sign, time = math.copysign(1, time), abs(time)
        while True:
            try:
                orbit, edge, strings = self._cut(qubit, window)
            except _Crowded:
                raise NoShallowFormError.grown(qubit, len(window), "into too many terms to follow") from None
            if not strings or not time:
                return orbit
            # A window that is too small leaks everywhere in the end. The first leak shows what it really lacks.
            for moment in _ladder(time, scale):
                leaks = edge.leaks(orbit.moved(sign * moment))
                rate = math.sqrt(leaks.sum())
                drift = 100 * _ROUNDING * scale * moment  # rounded levels dephase entries that should move as one
                if rate > (_FLOOR + drift) * scale and rate * max(time - moment, time / 8) > allowance:
                    break
            else:
                error = self._bound(sign * orbit.levels, orbit.start, edge, time, allowance)
                if error <= max(allowance, 10 * _FLOOR * scale * time):
                    return Orbit(qubit, window, orbit.levels, orbit.basis, orbit.start, error)
            if len(window) >= most:
                hint = ". It leaks only faintly: if the coefficients were rounded, write them in full"
                faint = hint * (rate < 1e-3 * scale and moment * scale > 1)
                raise NoShallowFormError.grown(qubit, most, f"before the time {sign * time:.6g}{faint}")
            pull: dict[int, float] = defaultdict(float)
            for string, leak in zip(strings, leaks, strict=True):
                for other, _ in string:
                    pull[other] += leak
            window = (*window, max(pull, key=pull.__getitem__))


def _ladder(time: float, scale: float) -> Iterator[float]:
    yield 0.0
    yield from (moment for moment in (0.2 / scale, 2 / scale, 20 / scale) if moment < time / 2)
    yield time
