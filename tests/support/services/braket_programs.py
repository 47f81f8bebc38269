"""How the mock of Amazon Braket reads, checks and runs a program in OpenQASM 3.

The reference parser takes milliseconds for each line. So it checks only one statement of each form, and regular
expressions read them all. A test compares the two on whole programs.
"""

import functools
import math
import re
from dataclasses import dataclass

import networkx
import numpy as np
import openqasm3

_QUBIT = r"(?:\$\d+|q\[\d+\])"
_ARGUMENT = r"(?:-?\d+(?:\.\d+)?(?:e-?\d+)?|[a-z]\w*)"
_GATE = re.compile(rf"([a-z]\w*)(?:\(({_ARGUMENT}(?:, ?{_ARGUMENT})*)\))? ({_QUBIT}(?:, ?{_QUBIT})*);")
_LAYOUT = re.compile(
    r"OPENQASM 3(?:\.0)?;\n(?P<inputs>(?:input float \w+;\n)*)bit\[(?P<bits>\d+)\] b;\n"
    r"(?:#pragma braket verbatim\nbox ?\{\n(?P<box>[^{}]*)\}\n|qubit\[(?P<qubits>\d+)\] q;\n(?P<gates>[^=$]*\n))"
    rf"(?P<measurements>(?:b\[\d+\] = measure {_QUBIT};\n?)+)"
)
_ARITY = {"prx": (2, 1), "rx": (1, 1), "rz": (1, 1), "gpi": (1, 1), "gpi2": (1, 1), "cz": (0, 2), "zz": (1, 2)}


class InvalidProgramError(Exception):
    pass


def require(condition, message):
    if not condition:
        raise InvalidProgramError(message)


@dataclass
class ParsedProgram:
    inputs: list
    gates: list  # each is (name, arguments, qubits), and an argument is a number or an input's name
    measured: list
    register: int | None  # the number of qubits declared, or None in a verbatim box


@functools.cache
def _check_syntax(outline):
    try:
        openqasm3.parse(outline)
    except openqasm3.parser.QASM3ParsingError:
        raise InvalidProgramError("The source is not OpenQASM 3") from None


@functools.lru_cache(maxsize=32)
def parse(source):
    layout = _LAYOUT.fullmatch(source)
    require(layout, "Expected inputs, one register of bits, gates and then measurements, with no include")
    body = layout["gates"] if layout["box"] is None else layout["box"]
    forms = sorted(set(re.sub(r"\d+", "1", body).splitlines()))
    version, outline = source.replace(body, "\n".join([*forms, ""])).split("\n", 1)
    _check_syntax("\n".join([version, *dict.fromkeys(re.sub(r"\d+", "1", outline).splitlines())]))

    gates = []
    for line in body.splitlines():
        gate = _GATE.fullmatch(line)
        require(gate, f"Cannot read the statement {line}")
        words = re.findall(r"[^, ]+", gate[2] or "")
        arguments = [word if word[0].isalpha() else float(word) for word in words]
        gates.append((gate[1], arguments, [int(number) for number in re.findall(r"\d+", gate[3])]))
    bits, measured = np.array(re.findall(r"\d+", layout["measurements"]), int).reshape(-1, 2).T.tolist()
    require(sorted(bits) == list(range(int(layout["bits"]))), "Each bit must be assigned once")
    require(layout["box"] is None or "q[" not in source, "A verbatim box needs physical qubits")
    register = layout["qubits"] and int(layout["qubits"])
    return ParsedProgram(re.findall(r"(\w+);", layout["inputs"]), gates, measured, register)


def check(program, inputs, device):
    """Raise InvalidProgramError unless the device would run the program."""
    require(sorted(program.inputs) == sorted(inputs), "The inputs given are not the inputs declared")
    require(len(program.gates) <= device.max_gates, f"A circuit may have at most {device.max_gates} gates")
    used = {qubit for _, _, qubits in program.gates for qubit in qubits}
    require(sorted(program.measured) == sorted(used), "Each qubit must have a gate, and be measured once")
    require(used <= set(device.qubits), f"The device lacks the qubits {sorted(used - set(device.qubits))}")
    if device.is_simulator:
        require(program.register is not None, "A simulator has no physical qubits")
        require(used == set(range(program.register)), "All qubits in the register must be used")
    else:
        require(program.register is None, "This mock has no compiler, so it needs a verbatim box")
    native = {gate.lower() for gate in device.native_gates}
    edges = None if device.edges is None else set(device.edges)
    for name, arguments, qubits in program.gates:
        require(name in native and name in _ARITY, f"{name} is not a native gate")
        require((len(arguments), len(set(qubits))) == _ARITY[name], f"{name} has the wrong operands")
        require(all(word in inputs for word in arguments if isinstance(word, str)), "An input is not declared")
        require(len(qubits) == 1 or edges is None or tuple(qubits) in edges, f"The qubits {qubits} are not coupled")
        if name == "rx" and not device.is_simulator:
            require(arguments[0] in (math.pi, -math.pi, math.pi / 2, -math.pi / 2), f"Invalid RX angle {arguments[0]}")


def _matrices(name, angles):
    """A one-qubit gate's matrix for each circuit, as Braket defines it. The shape is (circuits or 1, 2, 2)."""
    first, *others = np.broadcast_arrays(*angles)
    cos, sin, phase = np.cos(first / 2), np.sin(first / 2), np.exp(1j * (others[0] if others else first))
    zero, one = np.zeros_like(first), np.ones_like(first)
    if name == "prx":
        rows = [[cos, -1j * sin / phase], [-1j * sin * phase, cos]]
    elif name == "rx":
        rows = [[cos, -1j * sin], [-1j * sin, cos]]
    elif name == "rz":
        rows = [[cos - 1j * sin, zero], [zero, cos + 1j * sin]]
    elif name == "gpi":
        rows = [[zero, 1 / phase], [phase, zero]]
    else:
        rows = np.array([[one, -1j / phase], [-1j * phase, one]]) / math.sqrt(2)
    return np.moveaxis(np.array(rows), 2, 0)


def probabilities(gates, qubits, inputs):
    """The distribution of `qubits`, the first as the highest bit, for each circuit: (circuits or 1, 2^qubits)."""
    state = np.zeros((1, 2 ** len(qubits)), np.complex64)
    state[0, 0] = 1
    sign = {qubit: 1 - 2 * (np.arange(state.size) >> place & 1) for place, qubit in enumerate(reversed(qubits))}
    pending = {}  # for each qubit, the product of its latest one-qubit gates

    def apply_pending(state, qubit):
        if qubit not in pending:
            return state
        matrix = pending.pop(qubit).astype(np.complex64)[..., None, None]
        halves = state.reshape(len(state), 2 ** qubits.index(qubit), 2, -1)
        rows = [matrix[:, row, 0] * halves[:, :, 0] + matrix[:, row, 1] * halves[:, :, 1] for row in range(2)]
        return np.stack(rows, axis=2).reshape(-1, state.shape[1])

    for name, arguments, targets in gates:
        angles = [np.atleast_1d(inputs[word] if isinstance(word, str) else word) for word in arguments]
        if len(targets) == 1:
            pending[targets[0]] = _matrices(name, angles) @ pending.get(targets[0], np.eye(2))
            continue
        a, b = targets
        if name == "cz":
            diagonal = np.where((sign[a] < 0) & (sign[b] < 0), -1, 1)
        else:
            diagonal = np.exp(-0.5j * angles[0][:, None] * sign[a] * sign[b])
        state = apply_pending(apply_pending(state, a), b) * diagonal.astype(np.complex64)
    for qubit in qubits:
        state = apply_pending(state, qubit)
    weights = np.abs(state).astype(np.float64) ** 2
    return weights / weights.sum(axis=1, keepdims=True)


def run(program, inputs, rngs, shots):
    """Sample a circuit for each generator, as (circuits, shots, measured). Unconnected qubits are simulated apart."""
    graph = networkx.Graph([qubits for _, _, qubits in program.gates if len(qubits) == 2])
    graph.add_nodes_from(program.measured)
    bits = np.zeros((len(rngs), shots, len(program.measured)), int)
    for group in map(sorted, networkx.connected_components(graph)):
        assert len(group) <= 20, "The mock cannot simulate so many connected qubits. Keep the job queued."
        weights = probabilities([gate for gate in program.gates if gate[2][0] in group], group, inputs)
        columns = [program.measured.index(qubit) for qubit in group]
        for circuit, rng in enumerate(rngs):
            outcomes = rng.choice(weights.shape[1], shots, p=weights[circuit % len(weights)])
            bits[circuit][:, columns] = outcomes[:, None] >> np.arange(len(group))[::-1] & 1
    return bits
