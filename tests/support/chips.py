"""Small chips with uneven errors, and a slow twin of the calibrated device."""

import json
from pathlib import Path

import cirq
import numpy as np


def grid_chip(rows, columns, seed=0, scale=1.0):
    """The content of a chip's file: qubits numbered row by row, each part with an error of its own."""
    rng = np.random.default_rng(seed)
    number = np.arange(rows * columns).reshape(rows, columns)
    pairs = [*zip(number[:, :-1].flat, number[:, 1:].flat, strict=True)]
    pairs += zip(number[:-1].flat, number[1:].flat, strict=True)
    return {
        "qubits": {
            str(qubit): {"readout": scale * rng.uniform(0.002, 0.02), "one_qubit": scale * rng.uniform(0.0005, 0.004)}
            for qubit in number.flat
        },
        "couplers": [[int(a), int(b), scale * rng.uniform(0.004, 0.012)] for a, b in pairs],
    }


def saved(content, path="chip.json"):
    """Write a chip's file, and return the name of its device."""
    Path(path).write_text(json.dumps(content))
    return f"calibrated:{path}"


def noisy_probabilities(operations, measured, chip):
    """The distribution of the `measured` line qubits, by Cirq's density matrix with the errors in a chip's file."""
    coupler_errors = {frozenset([a, b]): error for a, b, error in chip["couplers"]}
    circuit = cirq.Circuit()
    for operation in operations:
        numbers = [qubit.x for qubit in operation.qubits]
        rate = coupler_errors[frozenset(numbers)] if len(numbers) == 2 else chip["qubits"][str(numbers[0])]["one_qubit"]
        circuit.append([operation, cirq.depolarize(rate, len(numbers)).on(*operation.qubits)])
    circuit.append(cirq.bit_flip(chip["qubits"][str(qubit.x)]["readout"]).on(qubit) for qubit in measured)
    state = cirq.DensityMatrixSimulator(dtype=np.complex128).simulate(circuit, qubit_order=measured)
    return state.final_density_matrix.diagonal().real
