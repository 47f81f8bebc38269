"""The gates that an OpenQASM file defines with `gate` statements, and how large they are when expanded.

A definition may use earlier definitions, so a few lines can stand for billions of gates. Each definition therefore
records its expanded size, which lets the parser refuse such a file before it builds any gate.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

from bornline.formats.qasm.angles import AngleExpression
from bornline.formats.qasm.gates import StandardGate

QasmGate: TypeAlias = "StandardGate | DefinedGate"


class ExpansionCost(NamedTuple):
    """The work of expanding one use of a gate into standard gates.

    Attributes:
        gates: The number of gate uses on the way: this one, and all those inside definitions.
        tokens: The number of tokens in the definitions on the way, each counted as often as it is used.
        depth: The number of levels of definitions. It is 0 for a standard gate.
    """

    gates: int
    tokens: int
    depth: int


class BodyStatement(NamedTuple):
    """One use of a gate inside the definition of another.

    Attributes:
        gate: The gate that is used.
        angles: Its angles, as functions of the parameters of the gate that is being defined.
        qubit_positions: Its qubits, as positions in the list of qubits of the gate that is being defined.
    """

    gate: QasmGate
    angles: list[AngleExpression]
    qubit_positions: list[int]


class DefinedGate(NamedTuple):
    """A gate that the file defines.

    Attributes:
        parameters: The names of its angles.
        n_qubits: The number of qubits that it acts on.
        body: The gates that it stands for, in order.
        cost: The work of expanding one use of it.
    """

    parameters: list[str]
    n_qubits: int
    body: list[BodyStatement]
    cost: ExpansionCost

    @property
    def n_angles(self) -> int:
        """The number of angles that the gate takes."""
        return len(self.parameters)


_STANDARD_GATE_COST = ExpansionCost(gates=1, tokens=0, depth=0)


def expansion_cost(gate: QasmGate) -> ExpansionCost:
    """Return the work of expanding one use of a standard or a defined gate."""
    return gate.cost if isinstance(gate, DefinedGate) else _STANDARD_GATE_COST


def definition_cost(body: list[BodyStatement], own_tokens: int) -> ExpansionCost:
    """Return the work of expanding one use of a gate that has this body, and whose definition has `own_tokens`."""
    costs = [expansion_cost(statement.gate) for statement in body]
    return ExpansionCost(
        gates=1 + sum(cost.gates for cost in costs),
        tokens=own_tokens + sum(cost.tokens for cost in costs),
        depth=1 + max((cost.depth for cost in costs), default=0),
    )
