"""⟨Z_j⟩ after a shallow circuit acts on |0…0⟩, with or without noise, for any number of qubits.

Only the gates in the light cone of qubit j matter. They are contracted as a tensor network, in which each index runs
over the Pauli letters I, X, Y and Z.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from bornline.circuits.gates import Gate
from bornline.compression.observables import pauli_transfer_matrix
from bornline.core.noise import NOISELESS, Noise
from bornline.runtime.arrays import Floats

_ZERO_STATE = np.array([1.0, 0, 0, 1])  # ⟨0|P|0⟩ for P = I, X, Y, Z
_Z = np.array([0.0, 0, 0, 1])
# Some qubits, and a matrix that takes the Pauli coefficients of an observable after some gates to those before them.
Channel = tuple[tuple[int, ...], Floats]


def _channels(gates: Iterable[Gate], noise: Noise) -> list[Channel]:
    """Return the noisy circuit as channels. Each one-qubit gate is merged into the next two-qubit gate, if any."""
    pending: dict[int, Floats] = {}  # for each qubit, the channel of its one-qubit gates since its last two-qubit gate
    channels: list[Channel] = []
    for qubits, matrix in gates:
        strings = matrix.size  # the number of Pauli strings on these qubits
        rate = noise.one_qubit if len(qubits) == 1 else noise.two_qubit
        damping = np.append(1, np.full(strings - 1, 1 - rate * strings / (strings - 1)))  # errors shrink all but I
        channel = pauli_transfer_matrix(matrix) * damping
        earlier = [pending.pop(qubit, np.eye(4)) for qubit in qubits]
        if len(qubits) == 1:
            pending[qubits[0]] = earlier[0] @ channel
        else:
            channels.append((qubits, np.kron(earlier[0], earlier[1]) @ channel))
    return channels + [((qubit,), channel) for qubit, channel in pending.items()]


@functools.lru_cache(maxsize=256)
def _contraction(inputs: tuple[tuple[int, ...], ...]) -> Callable[..., Any]:
    """Return a function that contracts tensors with these indices to a number.

    Many light cones have the same indices.
    """
    import cotengra

    optimizer = cotengra.RandomGreedyOptimizer(16, seed=0, parallel=False, accel=False)
    shapes = [(4,) * len(indices) for indices in inputs]
    contract: Callable[..., Any] = cotengra.array_contract_expression(inputs, (), shapes=shapes, optimize=optimizer)
    return contract


def _z_expectation(channels: Sequence[Channel], qubit: int) -> float:
    new_indices = itertools.count()
    open_index = {qubit: next(new_indices)}  # for each qubit that the light cone has reached, going backwards
    indices: list[tuple[int, ...]] = [(open_index[qubit],)]
    tensors = [_Z]
    for qubits, channel in reversed(channels):
        later_indices = [open_index[other] for other in qubits if other in open_index]
        if later_indices:
            tensor = channel.reshape([4] * 2 * len(qubits))
            tensors.append(tensor[..., *(slice(None) if other in open_index else 0 for other in qubits)])
            open_index.update({other: next(new_indices) for other in qubits})
            indices.append((*(open_index[other] for other in qubits), *later_indices))
    for index in open_index.values():
        indices.append((index,))
        tensors.append(_ZERO_STATE)
    return float(_contraction(tuple(indices))(*tensors))


def z_expectations(gates: Sequence[Gate], qubits: Iterable[int], noise: Noise = NOISELESS) -> Floats:
    """Return ⟨Z⟩ of each of the qubits.

    With noise, a random Pauli error may follow each gate, and a readout may flip.
    """
    channels = _channels(gates, noise)
    return np.array([(1 - 2 * noise.readout) * _z_expectation(channels, qubit) for qubit in qubits])


def mitigate_errors(values: Floats, reference: Floats) -> Floats:
    """Correct noisy ⟨Z⟩ by dividing by those of a reference circuit, which has the same noise and should give 1.

    This is equation S.3.10 of Huang et al. (2025): with O = (1 − Z)/2, their (O − O⁰)/(1 − 2O⁰) is the same ratio.
    """
    return values / reference
