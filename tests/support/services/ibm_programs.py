"""The program "executor" of the mock of IBM Quantum: reading it by IBM's schema, checking it, and running it on Aer."""

import numpy as np
from ibm_quantum_schemas.common import CompressedTensorModel
from ibm_quantum_schemas.executor.version_2_0 import ParamsModel, QuantumProgramResultModel
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator

MAX_EXECUTIONS = 10_000_000


class Program:
    """One circuit and its sweep. It raises ValueError for anything that does not fit the schema."""

    def __init__(self, params):
        self.model = ParamsModel.model_validate(params).quantum_program
        (item,) = self.model.items
        (self.circuit,) = self.model.circuits.to_python()
        if item.item_type != "circuit" or self.model.meas_level != "classified":
            raise ValueError("The mock runs only plain circuits, with classified results.")
        arguments = item.circuit_arguments.to_numpy()
        if arguments.shape[-1] != self.circuit.num_parameters:
            raise ValueError("The arguments do not match the circuit's parameters.")
        self.shape = arguments.shape[:-1]
        self.points = int(np.prod(self.shape))
        self.arguments = arguments.reshape(self.points, arguments.shape[-1])
        self.shots = self.model.shots

    def steps(self):
        """Yield each instruction with the numbers of its qubits."""
        for instruction in self.circuit.data:
            yield instruction, tuple(self.circuit.find_bit(qubit).index for qubit in instruction.qubits)

    def check(self, configuration, properties):
        """Raise ValueError unless the chip can run the program."""
        if self.points * self.shots > MAX_EXECUTIONS:
            raise ValueError(f"A job may have at most {MAX_EXECUTIONS} executions.")
        if self.circuit.num_qubits > configuration["n_qubits"]:
            raise ValueError("The circuit has more qubits than the backend.")
        couplers = set(map(tuple, configuration["coupling_map"]))
        faulty = {
            index
            for index, qubit in enumerate(properties["qubits"])
            if any(value["name"] == "operational" and not value["value"] for value in qubit)
        }
        for instruction, qubits in self.steps():
            is_known = instruction.name in configuration["supported_instructions"]
            is_placed = (len(qubits) == 1 or qubits in couplers) and not faulty.intersection(qubits)
            if instruction.name != "barrier" and not (is_known and is_placed):
                raise ValueError(f"The instruction {instruction.name} on qubits {qubits} is not supported.")

    def _without_idle_qubits(self):
        steps = [step for step in self.steps() if step[0].name not in ("delay", "barrier")]
        used = sorted({qubit for _, qubits in steps for qubit in qubits})
        small = QuantumCircuit(len(used))
        for register in self.circuit.cregs:
            small.add_register(register)
        for instruction, qubits in steps:
            small.append(instruction.operation, list(map(used.index, qubits)), instruction.clbits, copy=False)
        return small

    def run(self, seed, sabotage):
        """Return the classical bits of a run without noise, with the shape (points, shots, bits)."""
        arguments = self.arguments[:, ::-1] if sabotage == "columns" else self.arguments
        binds = dict(zip(self.circuit.parameters, arguments.T.tolist(), strict=True))
        result = (
            AerSimulator(method="statevector", max_parallel_threads=1)
            .run(
                self._without_idle_qubits(), shots=self.shots, parameter_binds=[binds], memory=True, seed_simulator=seed
            )
            .result()
        )
        size = -(-self.circuit.num_clbits // 8)
        shots = (int(shot, 16).to_bytes(size, "little") for point in result.results for shot in point.data.memory)
        packed = np.frombuffer(b"".join(shots), np.uint8).reshape(self.points, self.shots, size)
        bits = np.unpackbits(packed, axis=-1, count=self.circuit.num_clbits, bitorder="little").astype(bool)
        return bits[..., ::-1] if sabotage == "bits" else bits

    def result(self, bits):
        """Return the service's reply for these bits, as JSON text."""
        registers = {}
        for register in self.circuit.cregs:
            own = bits[..., [self.circuit.find_bit(bit).index for bit in register]]
            registers[register.name] = CompressedTensorModel.from_numpy(own.reshape(*self.shape, *own.shape[1:]))
        return QuantumProgramResultModel(
            data=[{"results": registers, "metadata": {}}],
            metadata={"chunk_timing": []},
            passthrough_data=self.model.passthrough_data,
            semantic_role=self.model.semantic_role,
        ).model_dump_json()
