"""⟨Z_j⟩ after a wide, shallow circuit on |0…0⟩, with or without noise, by contracting the light cone of j."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from bornline.circuits.gates import Gate
from bornline.compression.observables import pauli_transfer_matrix
from bornline.core.noise import NOISELESS, Noise
from bornline.runtime.arrays import Floats

_ZERO = np.array([1.0, 0, 0, 1])  # ⟨0|P|0⟩
Channel = tuple[tuple[int, ...], Floats]  # it takes an observable after the gates to the one before them


def _channels(gates: Iterable[Gate], noise: Noise) -> list[Channel]:
    """Each two-qubit gate with its errors, and with the one-qubit gates before it. The last of those stay alone."""
    waiting: dict[int, Floats] = {}
    channels: list[Channel] = []
    for qubits, matrix in gates:
        size, rate = matrix.size, noise.one_qubit if len(qubits) == 1 else noise.two_qubit
        channel = pauli_transfer_matrix(matrix) * np.append(1, np.full(size - 1, 1 - rate * size / (size - 1)))
        first, *second = (waiting.pop(qubit, np.eye(4)) for qubit in qubits)
        channel = (np.kron(first, *second) if second else first) @ channel
        if len(qubits) == 1:
            waiting[qubits[0]] = channel
        else:
            channels.append((qubits, channel))
    return channels + [((qubit,), channel) for qubit, channel in waiting.items()]


@functools.lru_cache(maxsize=256)
def _contraction(inputs: tuple[tuple[int, ...], ...]) -> Callable[..., Any]:
    import cotengra

    optimizer = cotengra.RandomGreedyOptimizer(16, seed=0, parallel=False, accel=False)
    shapes = [(4,) * len(indices) for indices in inputs]
    contract: Callable[..., Any] = cotengra.array_contract_expression(inputs, (), shapes=shapes, optimize=optimizer)
    return contract


def _expectation(channels: Sequence[Channel], qubit: int) -> float:
    wires, count = {qubit: 0}, 1  # the index at which the cone, walked backwards, has reached each qubit
    inputs: list[tuple[int, ...]] = [(0,)]
    tensors = [np.eye(4)[3]]
    for qubits, channel in reversed(channels):
        if later := [wires[other] for other in qubits if other in wires]:
            tensor = channel.reshape([4] * 2 * len(qubits))
            tensors.append(tensor[..., *(slice(None) if other in wires else 0 for other in qubits)])
            wires.update(zip(qubits, range(count, count := count + len(qubits)), strict=True))
            inputs.append((*(wires[other] for other in qubits), *later))
    contract = _contraction((*inputs, *((index,) for index in wires.values())))
    return float(contract(*tensors, *[_ZERO] * len(wires)))


def z_expectations(gates: Sequence[Gate], qubits: Iterable[int], noise: Noise = NOISELESS) -> Floats:
    """The noise is that of the noisy device: a random Pauli error after any gate, and flips at the readout."""
    channels = _channels(gates, noise)
    return np.array([(1 - 2 * noise.readout) * _expectation(channels, qubit) for qubit in qubits])


def mitigate_errors(values: Floats, reference: Floats) -> Floats:
    """Equation S.3.10 of Huang et al. (2025). With O = (1 − Z)/2, their (O − O⁰)/(1 − 2O⁰) is this ratio of ⟨Z⟩."""
    return values / reference
