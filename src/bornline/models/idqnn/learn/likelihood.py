"""The likelihood of the counted components, with its gradient and Fisher information.

A component's amplitudes are A = W·ψ/2^k, with W the Walsh-Hadamard transform and
ψ(z) = (−1)^{edges within z}·exp(−(i/2)·Σ θ_j·(−1)^{z_j}). Turning θ_j by δ gives
A(y)·cos(δ/2) − i·A(y with bit j flipped)·sin(δ/2), so derivatives and large moves need no second transform.
"""

from __future__ import annotations

import math

import numpy as np

from bornline.models.idqnn.kernel.bits import with_gap
from bornline.models.idqnn.learn.counts import MAX_SIZE, Components, Readout
from bornline.runtime.arrays import Floats, Ints
from bornline.runtime.jit import compiled, count_ones, inlined


@inlined
def walsh(values: np.ndarray, size: int) -> None:
    """Transform the first 2^size values in place, without normalising."""
    for bit in range(size):
        for block in range(0, 1 << size, 2 << bit):
            for k in range(block, block + (1 << bit)):
                a, b = values[k], values[k + (1 << bit)]
                values[k], values[k + (1 << bit)] = a + b, a - b


@compiled
def _amplitudes(table: Components, c: int, theta: Floats, amplitude: np.ndarray) -> None:
    amplitude[0] = 1 / (1 << table.size[c])
    for j in range(table.size[c]):
        angle = theta[table.sites[c, j]]
        phase = complex(math.cos(angle), math.sin(angle))  # the overall phase is dropped
        for z in range(1 << j):
            amplitude[z | 1 << j] = amplitude[z] * (-phase if count_ones(z & table.links[c, j]) & 1 else phase)
    walsh(amplitude, table.size[c])


@inlined
def _probability(amplitude: complex, size: int, blur: float) -> float:
    return (1 - blur) * (amplitude.real**2 + amplitude.imag**2) + blur / (1 << size)


@compiled
def _misread(values: Floats, size: int, mask: int, error: float) -> None:
    """Flip each bit of `mask` with chance `error`, in a table over outcomes. The map is its own transpose."""
    for bit in range(size if error else 0):
        if mask >> bit & 1:
            for pair in range(1 << (size - 1)):
                k = with_gap(pair, bit)
                moved = error * (values[k | 1 << bit] - values[k])
                values[k] += moved
                values[k | 1 << bit] -= moved


@inlined
def _outcomes(amplitude: np.ndarray, size: int, mask: int, error: float, blur: float, p: Floats) -> None:
    for y in range(1 << size):
        p[y] = _probability(amplitude[y], size, blur)
    _misread(p, size, mask, error)


@compiled
def log_likelihood(table: Components, theta: Floats, readout: Readout, blur: float) -> tuple[float, Floats]:
    """The log-likelihood, and its gradient by the angles and then by the readout error.

    The model is mixed with a share `blur` of uniform outcomes. Without that, an outcome of probability 0 is a
    wall between the optimiser and the answer.
    """
    amplitude, gradient, total = np.empty(1 << MAX_SIZE, np.complex128), np.zeros(len(theta) + 1), 0.0
    p, weight = np.empty(1 << MAX_SIZE), np.empty(1 << MAX_SIZE)
    for c in range(len(table.size)):
        size, mask = table.size[c], readout.masks[c]
        _amplitudes(table, c, theta, amplitude)
        _outcomes(amplitude, size, mask, readout.error, blur, p)
        for y in range(1 << size):
            shots = table.cells[table.start[c] + y]
            weight[y] = shots / p[y]
            if shots:
                total += shots * math.log(p[y])
                gradient[-1] += weight[y] * _slope_in_error(p, y, size, mask, readout.error)
        _misread(weight, size, mask, readout.error)
        for y in range(1 << size):
            if weight[y]:
                weighted = amplitude[y].conjugate() * (weight[y] * (1 - blur))
                for j in range(size):
                    gradient[table.sites[c, j]] += (weighted * amplitude[y ^ 1 << j]).imag
    return total, gradient


@inlined
def _slope_in_error(p: Floats, y: int, size: int, mask: int, error: float) -> float:
    slope = 0.0
    for j in range(size):
        slope += (mask >> j & 1) * (p[y ^ 1 << j] - p[y])
    return slope / (1 - 2 * error)


@compiled
def gains(table: Components, theta: Floats, turns: Floats, blur: float) -> Floats:
    """The change in log-likelihood from adding turns[i, k] to θ_i alone, for every i and k."""
    amplitude, gain = np.empty(1 << MAX_SIZE, np.complex128), np.zeros(turns.shape)
    cos, sin = np.cos(turns / 2), np.sin(turns / 2)
    for c in range(len(table.size)):
        size = table.size[c]
        _amplitudes(table, c, theta, amplitude)
        for y in range(1 << size):
            shots = table.cells[table.start[c] + y]
            if shots:
                before = _probability(amplitude[y], size, blur)
                for j in range(size):
                    site = table.sites[c, j]
                    for k in range(turns.shape[1]):
                        moved = amplitude[y] * cos[site, k] - 1j * amplitude[y ^ 1 << j] * sin[site, k]
                        gain[site, k] += shots * math.log(_probability(moved, size, blur) / before)
    return gain


@compiled
def fisher_terms(table: Components, theta: Floats, readout: Readout) -> tuple[Ints, Ints, Floats]:
    """The expected Fisher information as (row, column, value) terms, to be summed. Index n is the readout error."""
    count = 0
    for size in table.size:
        count += (size + 1) ** 2
    rows, columns, values = np.empty(count, np.int64), np.empty(count, np.int64), np.zeros(count)
    amplitude, p, term = np.empty(1 << MAX_SIZE, np.complex128), np.empty(1 << MAX_SIZE), 0
    slopes = np.empty((MAX_SIZE + 1, 1 << MAX_SIZE))
    for c in range(len(table.size)):
        size, mask, shots = table.size[c], readout.masks[c], 0.0
        _amplitudes(table, c, theta, amplitude)
        _outcomes(amplitude, size, mask, readout.error, 1e-30, p)
        for y in range(1 << size):
            shots += table.cells[table.start[c] + y]
            slopes[size, y] = _slope_in_error(p, y, size, mask, readout.error)
            for j in range(size):
                slopes[j, y] = (amplitude[y].conjugate() * amplitude[y ^ 1 << j]).imag
        for j in range(size):
            _misread(slopes[j], size, mask, readout.error)
        for y in range(1 << size):
            p[y] = shots / p[y]
        for j in range(size + 1):
            for k in range(size + 1):
                rows[term] = table.sites[c, j] if j < size else len(theta)
                columns[term] = table.sites[c, k] if k < size else len(theta)
                for y in range(1 << size):
                    values[term] += p[y] * slopes[j, y] * slopes[k, y]
                term += 1
    return rows, columns, values


@compiled
def outcome_probabilities(table: Components, theta: Floats) -> Floats:
    """The probability of each outcome of each component, laid out like `table.cells`."""
    amplitude, p = np.empty(1 << MAX_SIZE, np.complex128), np.empty(len(table.cells))
    for c in range(len(table.size)):
        _amplitudes(table, c, theta, amplitude)
        _outcomes(amplitude, table.size[c], 0, 0.0, 0.0, p[table.start[c] :])
    return p
