"""Optimise an OpenQASM file with Qiskit or BQSKit, for CZ and one-qubit gates between any two qubits."""

from __future__ import annotations

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path

from qiskit import qasm2, transpile


def _qiskit(text: str, level: int) -> tuple[str, float]:
    circuit, began = qasm2.loads(text, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS), time.perf_counter()
    found = transpile(circuit, basis_gates=["u3", "cz"], optimization_level=level, seed_transpiler=0)
    seconds = time.perf_counter() - began
    if found.layout is not None:  # it has left swaps to the reader, which the comparison of unitaries needs
        found = transpile(
            circuit, basis_gates=["u3", "cz"], optimization_level=level, seed_transpiler=0, routing_method="none"
        )
    return qasm2.dumps(found), seconds


def _bqskit(text: str, level: int) -> tuple[str, float]:
    import bqskit
    from bqskit.ir.gates import CZGate, U3Gate
    from bqskit.ir.lang import get_language

    circuit = get_language("qasm").decode(_qiskit(text, 0)[0])
    model, began = bqskit.MachineModel(circuit.num_qudits, gate_set={CZGate(), U3Gate()}), time.perf_counter()
    found = bqskit.compile(circuit, model, optimization_level=level, seed=0, num_workers=2)
    return found.to("qasm"), time.perf_counter() - began


COMPILERS: dict[str, Callable[[str, int], tuple[str, float]]] = {"qiskit": _qiskit, "bqskit": _bqskit}

if __name__ == "__main__":
    name, level, source, target = sys.argv[1:]
    result, seconds = COMPILERS[name](Path(source).read_text(), int(level))
    Path(target).write_text(result)
    print(json.dumps({"seconds": seconds}))
