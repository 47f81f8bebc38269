"""What a request for shots needs to know of the model that it samples."""

from __future__ import annotations

import hashlib
import itertools
import json
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from bornline.arrays import Bits
from bornline.devices.backend import Backend, simulated_qubits
from bornline.devices.circuit import SweptCircuit, placed_circuit
from bornline.devices.routing import routed_circuit
from bornline.errors import InputError, TooLargeError
from bornline.idqnn.model import IDQNN
from bornline.iqp.born import BornMachine
from bornline.model import CircuitModel, Model

M = TypeVar("M", bound=Model)

MAX_GATES = 100_000


class Subject(Protocol):
    @property
    def n(self) -> int: ...

    @property
    def has_coins(self) -> bool:
        """Whether the sweep's random bits change the distribution, so that one circuit's shots are correlated."""

    def definition(self) -> dict[str, Any]:
        """All that determines the shots."""

    def placed(self, x: Bits, backend: Backend, decouple: bool) -> tuple[SweptCircuit, dict[str, float]]:
        """The circuit, and its symbols' values where every random bit is 0."""


def check_simulated(backend: Backend, qubits: int) -> None:
    if backend.local and qubits > simulated_qubits():
        raise TooLargeError(
            f"{backend.name} would simulate {qubits} qubits, and {simulated_qubits()} fit the memory limit. "
            "Use the exact or noisy device, or raise BORNLINE_MEMORY_GIB."
        )


@dataclass(frozen=True)
class Network:
    model: IDQNN
    has_coins = True

    @property
    def n(self) -> int:
        return self.model.n

    def definition(self) -> dict[str, Any]:
        return {"n": self.n, "edges": self.model.graph.edges, "theta": self.model.theta.tolist()}

    def placed(self, x: Bits, backend: Backend, decouple: bool) -> tuple[SweptCircuit, dict[str, float]]:
        swept = placed_circuit(self.model.graph, x, backend.chip, backend.name, decouple=decouple)
        check_simulated(backend, len(swept.circuit.all_qubits()))
        return swept, swept.exponents(self.model.theta)


@dataclass(frozen=True)
class _Fixed(Generic[M]):
    """A model whose circuit has no coins."""

    model: M
    has_coins = False

    @property
    def n(self) -> int:
        return self.model.n

    def definition(self) -> dict[str, Any]:
        content = {key: value for key, value in self.model.to_json().items() if key not in ("fit", "value_range")}
        digest = hashlib.sha256(json.dumps(content).encode()).hexdigest()
        return {"n": self.n, "model": content["kind"], "sha256": digest}


class Prepared(_Fixed[CircuitModel]):
    def placed(self, x: Bits, backend: Backend, decouple: bool) -> tuple[SweptCircuit, dict[str, float]]:
        check_simulated(backend, self.n)
        swept = routed_circuit(self.model.circuit(x)[:-1].all_operations(), self.n, backend.chip, backend.name)
        return swept, swept.exponents(np.zeros(self.n))


class Born(_Fixed[BornMachine]):
    def placed(self, x: Bits, backend: Backend, decouple: bool) -> tuple[SweptCircuit, dict[str, float]]:
        if backend.local and self.n > simulated_qubits():
            raise TooLargeError(
                f"{self.n:,} qubits are too many for {backend.name} to simulate: {simulated_qubits()} fit the memory "
                "limit.\n`bornline export` writes the circuit, and a google: or ionq: device runs it."
            )
        if self.n > len(backend.chip.qubits):
            raise InputError(
                f"The model has {self.n:,} qubits, and {backend.name} has {len(backend.chip.qubits):,}. "
                "`bornline export` writes its circuit, for another device."
            )
        circuit = self.model.phase_circuit()
        if next(itertools.islice(circuit.gates(), MAX_GATES, None), None):
            raise TooLargeError(
                f"The circuit has more than {MAX_GATES:,} gates, the limit for a job. Use a lower order."
            )
        swept = routed_circuit(circuit.operations(), self.n, backend.chip, backend.name)
        return swept, swept.exponents(np.zeros(self.n))
