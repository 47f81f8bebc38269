"""Random circuits with no symmetry, their exact probabilities from Cirq, and shots at a known fidelity."""

import cirq
import numpy as np

from bornline.core.bits import bitstrings
from tests.support.oracles import every_string


def random_circuit(n, depth, rng):
    qubits = cirq.LineQubit.range(n)
    circuit = cirq.Circuit()
    for layer in range(depth):
        circuit.append(cirq.Moment(cirq.rz(rng.uniform(0, 6))(qubit) for qubit in qubits))
        circuit.append(cirq.Moment(cirq.rx(rng.uniform(0.5, 2.5))(qubit) for qubit in qubits))
        circuit.append(cirq.Moment(cirq.CZ(*qubits[at : at + 2]) for at in range(layer % 2, n - 1, 2)))
    return circuit


def probabilities_of(circuit):
    """Return the probability of each bitstring, with qubit 0 as the highest bit of the index."""
    return np.abs(circuit.final_state_vector(dtype=np.complex128)) ** 2


def noisy_shots(p, fidelity, shots, rng):
    """Draw from the ideal with the probability `fidelity`, and otherwise uniformly."""
    n = len(p).bit_length() - 1
    return every_string(n)[rng.choice(len(p), shots, p=fidelity * p + (1 - fidelity) / len(p))]


def save_shots(path, shots):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(bitstrings(shots)) + "\n")


def save_table(path, p, step=1):
    """Write the probabilities as a table. With a step of −1, qubit 0 is the last bit."""
    strings = bitstrings(every_string(len(p).bit_length() - 1)[:, ::step])
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("bitstring,p\n" + "".join(f"{y},{value!r}\n" for y, value in zip(strings, p.tolist(), strict=True)))


def save_experiment(folder, circuits, fidelity, shots, rng, step=1):
    """Write each circuit's table and shots, with the list pairs.csv. Return the probabilities and the shots of each."""
    instances = []
    for index in range(circuits):
        p = probabilities_of(random_circuit(5, 6, rng))
        instances.append((p, noisy_shots(p, fidelity, shots, rng)))
        save_shots(folder / "shots" / f"{index}.txt", instances[-1][1][:, ::step])
        save_table(folder / "ideals" / f"{index}.csv", p)
    rows = [f"shots/{index}.txt,ideals/{index}.csv\n" for index in range(circuits)]
    (folder / "pairs.csv").write_text("samples,ideal\n" + "".join(rows))
    return instances
