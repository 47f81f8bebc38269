"""The log-likelihood of the counted outcomes of an IDQNN's components, with its gradient and Fisher information.

A *component* is a connected set of active sites. If it has k sites, the amplitudes of its 2^k outcomes y are
A = W·ψ/2^k. Here W is the Walsh-Hadamard transform, and ψ(z) = (−1)^e(z)·exp(−(i/2)·Σ θ_j·(−1)^{z_j}), where e(z) is
the number of edges between sites with z = 1.

Adding δ to θ_j changes A(y) to A(y)·cos(δ/2) − i·A(y with bit j flipped)·sin(δ/2). So neither the derivatives nor large
changes of one angle need a second transform.

Several functions take `smoothing`, which is a small fraction of uniformly random outcomes that is mixed into the model.
Without it, the log-likelihood is −∞ wherever an observed outcome has probability 0, and an optimiser cannot get past.
"""

from __future__ import annotations

import math

import numpy as np

from bornline.models.idqnn.learn.tables import MAX_COMPONENT_SIZE, MAX_OUTCOMES, ComponentTable, ReadoutModel
from bornline.runtime.arrays import Floats, Ints
from bornline.runtime.compiled_bits import insert_zero_bit
from bornline.runtime.jit import compiled, count_ones, inlined

_FISHER_SMOOTHING = 1e-30  # only enough to avoid a division by zero


@inlined
def walsh_transform(values: np.ndarray, size: int) -> None:
    """Apply the Walsh-Hadamard transform to the first 2^size values, in place and without normalising."""
    for bit in range(size):
        stride = 1 << bit
        for block in range(0, 1 << size, 2 * stride):
            for k in range(block, block + stride):
                low = values[k]
                high = values[k + stride]
                values[k] = low + high
                values[k + stride] = low - high


@compiled
def fill_amplitudes(table: ComponentTable, component: int, theta: Floats, amplitudes: np.ndarray) -> None:
    """Write the amplitude of each outcome of one component to `amplitudes`, up to an overall phase."""
    size = table.size[component]
    amplitudes[0] = 1 / (1 << size)
    for j in range(size):
        angle = theta[table.sites[component, j]]
        phase = complex(math.cos(angle), math.sin(angle))
        for z in range(1 << j):
            has_odd_edges = count_ones(z & table.neighbour_masks[component, j]) & 1
            amplitudes[z | (1 << j)] = amplitudes[z] * (-phase if has_odd_edges else phase)
    walsh_transform(amplitudes, size)


@inlined
def smoothed_probability(amplitude: complex, size: int, smoothing: float) -> float:
    """Return |amplitude|², mixed with the uniform distribution on `size` bits."""
    return (1 - smoothing) * (amplitude.real**2 + amplitude.imag**2) + smoothing / (1 << size)


@compiled
def _apply_readout_error(values: Floats, size: int, measured_mask: int, error: float) -> None:
    """Change a distribution over `size` bits in place, by flipping each measured bit with the probability `error`.

    This linear map is its own transpose, so it also carries a gradient backwards.
    """
    if error == 0:
        return
    for bit in range(size):
        if (measured_mask >> bit) & 1:
            for pair in range(1 << (size - 1)):
                with_zero = insert_zero_bit(pair, bit)
                with_one = with_zero | (1 << bit)
                moved = error * (values[with_one] - values[with_zero])
                values[with_zero] += moved
                values[with_one] -= moved


@inlined
def _fill_probabilities(
    amplitudes: np.ndarray, size: int, measured_mask: int, error: float, smoothing: float, p: Floats
) -> None:
    """Write the probability of each outcome to `p`, after the smoothing and the readout error."""
    for y in range(1 << size):
        p[y] = smoothed_probability(amplitudes[y], size, smoothing)
    _apply_readout_error(p, size, measured_mask, error)


@inlined
def _derivative_by_readout_error(p: Floats, y: int, size: int, measured_mask: int, error: float) -> float:
    """Return the derivative of `p[y]` with respect to the readout error, which `p` already includes."""
    derivative = 0.0
    for j in range(size):
        derivative += ((measured_mask >> j) & 1) * (p[y ^ (1 << j)] - p[y])
    return derivative / (1 - 2 * error)


@compiled
def log_likelihood(
    table: ComponentTable, theta: Floats, readout: ReadoutModel, smoothing: float
) -> tuple[float, Floats]:
    """Return the log-likelihood and its gradient, which has one entry per angle and then one for the readout error."""
    total = 0.0
    gradient = np.zeros(len(theta) + 1)
    amplitudes = np.empty(MAX_OUTCOMES, np.complex128)
    p = np.empty(MAX_OUTCOMES)
    gradient_by_p = np.empty(MAX_OUTCOMES)
    for component in range(len(table.size)):
        size = table.size[component]
        measured = readout.measured_masks[component]
        fill_amplitudes(table, component, theta, amplitudes)
        _fill_probabilities(amplitudes, size, measured, readout.error, smoothing, p)
        for y in range(1 << size):
            shots = table.outcome_counts[table.start[component] + y]
            gradient_by_p[y] = shots / p[y]
            if shots:
                total += shots * math.log(p[y])
                gradient[-1] += gradient_by_p[y] * _derivative_by_readout_error(p, y, size, measured, readout.error)
        # The chain rule: go back through the readout error, and then through the smoothing, to the angles.
        _apply_readout_error(gradient_by_p, size, measured, readout.error)
        for y in range(1 << size):
            if gradient_by_p[y]:
                weighted = amplitudes[y].conjugate() * (gradient_by_p[y] * (1 - smoothing))
                for j in range(size):
                    gradient[table.sites[component, j]] += (weighted * amplitudes[y ^ (1 << j)]).imag
    return total, gradient


@compiled
def likelihood_gains(table: ComponentTable, theta: Floats, shifts: Floats, smoothing: float) -> Floats:
    """Return the change in log-likelihood from adding `shifts[i, k]` to θ_i alone, for every site i and every k.

    The result has the shape of `shifts`. Readout errors are not modelled here.
    """
    gains = np.zeros(shifts.shape)
    amplitudes = np.empty(MAX_OUTCOMES, np.complex128)
    cos = np.cos(shifts / 2)
    sin = np.sin(shifts / 2)
    for component in range(len(table.size)):
        size = table.size[component]
        fill_amplitudes(table, component, theta, amplitudes)
        for y in range(1 << size):
            shots = table.outcome_counts[table.start[component] + y]
            if shots:
                p_before = smoothed_probability(amplitudes[y], size, smoothing)
                for j in range(size):
                    site = table.sites[component, j]
                    for k in range(shifts.shape[1]):
                        shifted = amplitudes[y] * cos[site, k] - 1j * amplitudes[y ^ (1 << j)] * sin[site, k]
                        gains[site, k] += shots * math.log(smoothed_probability(shifted, size, smoothing) / p_before)
    return gains


@compiled
def fisher_terms(table: ComponentTable, theta: Floats, readout: ReadoutModel) -> tuple[Ints, Ints, Floats]:
    """Return the expected Fisher information, as the rows, columns and values of a sparse matrix.

    It is the information on the angles, for a known readout error. Terms at the same position must be added.
    """
    term_count = 0
    for size in table.size:
        term_count += size**2
    rows = np.empty(term_count, np.int64)
    columns = np.empty(term_count, np.int64)
    values = np.zeros(term_count)
    amplitudes = np.empty(MAX_OUTCOMES, np.complex128)
    p = np.empty(MAX_OUTCOMES)
    shots_over_p = np.empty(MAX_OUTCOMES)
    derivatives = np.empty((MAX_COMPONENT_SIZE, MAX_OUTCOMES))  # of p, by each angle
    term = 0
    for component in range(len(table.size)):
        size = table.size[component]
        measured = readout.measured_masks[component]
        fill_amplitudes(table, component, theta, amplitudes)
        _fill_probabilities(amplitudes, size, measured, readout.error, _FISHER_SMOOTHING, p)
        shots = 0.0
        for y in range(1 << size):
            shots += table.outcome_counts[table.start[component] + y]
            for j in range(size):
                derivatives[j, y] = (amplitudes[y].conjugate() * amplitudes[y ^ (1 << j)]).imag
        for j in range(size):
            _apply_readout_error(derivatives[j], size, measured, readout.error)
        for y in range(1 << size):
            shots_over_p[y] = shots / p[y]
        for j in range(size):
            for k in range(size):
                rows[term] = table.sites[component, j]
                columns[term] = table.sites[component, k]
                for y in range(1 << size):
                    values[term] += shots_over_p[y] * derivatives[j, y] * derivatives[k, y]
                term += 1
    return rows, columns, values


@compiled
def outcome_probabilities(table: ComponentTable, theta: Floats) -> Floats:
    """Return the noiseless probability of each outcome of each component, in the layout of `table.outcome_counts`."""
    amplitudes = np.empty(MAX_OUTCOMES, np.complex128)
    p = np.empty(len(table.outcome_counts))
    for component in range(len(table.size)):
        fill_amplitudes(table, component, theta, amplitudes)
        _fill_probabilities(amplitudes, table.size[component], 0, 0.0, 0.0, p[table.start[component] :])
    return p
