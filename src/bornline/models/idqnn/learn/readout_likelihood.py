"""The log-likelihood of an IDQNN's components, if each qubit has its own two readout errors.

This is the counterpart of `likelihood`, which has one rate for all. Its parameters are the n angles and the rates. The
rates are numbered as in `readout.rates.ravel()`: first each qubit's 0 → 1, and then each qubit's 1 → 0.
"""

from __future__ import annotations

import math

import numpy as np

from bornline.models.idqnn.learn.likelihood import fill_amplitudes, smoothed_probability
from bornline.models.idqnn.learn.tables import MAX_COMPONENT_SIZE, MAX_OUTCOMES, ComponentTable, QubitReadout
from bornline.runtime.arrays import Floats, Ints
from bornline.runtime.compiled_bits import insert_zero_bit
from bornline.runtime.jit import compiled, vectorised


@compiled
def _misread(values: Floats, table: ComponentTable, component: int, readout: QubitReadout) -> None:
    """Apply the readout errors in place to a distribution over a component's outcomes, or to its derivative."""
    size = table.size[component]
    for bit in range(size):
        if (readout.measured_masks[component] >> bit) & 1:
            qubit = table.sites[component, bit] % readout.rates.shape[1]
            up, down = readout.rates[0, qubit], readout.rates[1, qubit]
            for pair in range(1 << (size - 1)):
                zero = insert_zero_bit(pair, bit)
                moved = up * values[zero] - down * values[zero | 1 << bit]
                values[zero] -= moved
                values[zero | 1 << bit] += moved


@compiled
def _fill_outcomes(
    table: ComponentTable,
    component: int,
    theta: Floats,
    readout: QubitReadout,
    smoothing: float,
    amplitudes: np.ndarray,
    p: Floats,
) -> None:
    """Write each outcome's amplitude, and its probability after the smoothing and the readout errors."""
    fill_amplitudes(table, component, theta, amplitudes)
    for y in range(1 << table.size[component]):
        p[y] = smoothed_probability(amplitudes[y], table.size[component], smoothing)
    _misread(p, table, component, readout)


@compiled
def log_likelihood(table: ComponentTable, theta: Floats, readout: QubitReadout, smoothing: float) -> float:
    total = 0.0
    amplitudes, p = np.empty(MAX_OUTCOMES, np.complex128), np.empty(MAX_OUTCOMES)
    for component in range(len(table.size)):
        _fill_outcomes(table, component, theta, readout, smoothing, amplitudes, p)
        for y in range(1 << table.size[component]):
            shots = table.outcome_counts[table.start[component] + y]
            if shots:
                total += shots * math.log(p[y])
    return total


@compiled
def _fill_derivatives(
    table: ComponentTable,
    component: int,
    readout: QubitReadout,
    amplitudes: np.ndarray,
    p: Floats,
    n: int,
    derivatives: Floats,
    parameters: Ints,
) -> int:
    """Write the derivative of p by each parameter that it depends on, and that parameter's index.

    Return their number.
    """
    size, qubits = table.size[component], readout.rates.shape[1]
    for bit in range(size):
        parameters[bit] = table.sites[component, bit]
        for y in range(1 << size):
            derivatives[bit, y] = (amplitudes[y].conjugate() * amplitudes[y ^ (1 << bit)]).imag
        _misread(derivatives[bit], table, component, readout)
    count = int(size)
    for bit in range(size):
        if (readout.measured_masks[component] >> bit) & 1:
            qubit = table.sites[component, bit] % qubits
            up, down = readout.rates[0, qubit], readout.rates[1, qubit]
            parameters[count], parameters[count + 1] = n + qubit, n + qubits + qubit
            for pair in range(1 << (size - 1)):
                zero = insert_zero_bit(pair, bit)
                one = zero | 1 << bit
                true_zero = ((1 - down) * p[zero] - down * p[one]) / (1 - up - down)  # before this bit is misread
                true_one = p[zero] + p[one] - true_zero
                derivatives[count, zero], derivatives[count, one] = -true_zero, true_zero
                derivatives[count + 1, zero], derivatives[count + 1, one] = true_one, -true_one
            count += 2
    return count


@vectorised
def _weighted_dot(weights: Floats, first: Floats, second: Floats, length: int) -> float:
    total = 0.0
    for index in range(length):
        total += weights[index] * first[index] * second[index]
    return total


@compiled
def gradient_and_information(
    table: ComponentTable, theta: Floats, readout: QubitReadout, smoothing: float
) -> tuple[Floats, tuple[Floats, tuple[Ints, Ints]], Floats]:
    """Return the gradient by the angles and then the rates, and two parts of the expected Fisher information.

    The part between angles is sparse, and is given as (values, (rows, columns)), whose repeated entries must be added.
    The other part is dense, with a row for each parameter and a column for each rate.
    """
    n = len(theta)
    gradient = np.zeros(n + readout.rates.size)
    with_rates = np.zeros((len(gradient), readout.rates.size))
    term_count = (table.size**2).sum()
    values, rows, columns = np.empty(term_count), np.empty(term_count, np.int64), np.empty(term_count, np.int64)
    amplitudes, p = np.empty(MAX_OUTCOMES, np.complex128), np.empty(MAX_OUTCOMES)
    inverse_p, derivatives = np.empty(MAX_OUTCOMES), np.empty((3 * MAX_COMPONENT_SIZE, MAX_OUTCOMES))
    parameters = np.empty(3 * MAX_COMPONENT_SIZE, np.int64)
    term = 0
    for component in range(len(table.size)):
        size, outcomes = table.size[component], 1 << table.size[component]
        counts = table.outcome_counts[table.start[component] : table.start[component] + outcomes]
        _fill_outcomes(table, component, theta, readout, smoothing, amplitudes, p)
        count = _fill_derivatives(table, component, readout, amplitudes, p, n, derivatives, parameters)
        shots = counts.sum()
        for y in range(outcomes):
            inverse_p[y] = 1 / p[y]
        for j in range(count):
            gradient[parameters[j]] += _weighted_dot(inverse_p, counts, derivatives[j], outcomes)
            for k in range(0 if j < size else size, count):
                information = shots * _weighted_dot(inverse_p, derivatives[j], derivatives[k], outcomes)
                if k < size:
                    values[term], rows[term], columns[term] = information, parameters[j], parameters[k]
                    term += 1
                else:
                    with_rates[parameters[j], parameters[k] - n] += information
    return gradient, (values, (rows, columns)), with_rates
