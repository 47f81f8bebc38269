"""Reading the circuit or Hamiltonian that an entry of `experiments.compressions` in params.yaml names."""

from __future__ import annotations

from bornline.circuits.program import Program
from bornline.core.paulis import Hamiltonian
from bornline.formats.circuit_kinds import circuit_kind
from bornline.formats.circuits import read_program
from bornline.formats.hamiltonians import read_hamiltonian
from bornline.runtime.errors import InputError
from bornline.workspace.experiments import CompressionExperiment
from bornline.workspace.layout import Workspace


def read_compression_input(workspace: Workspace, entry: CompressionExperiment) -> Program | Hamiltonian:
    """Read the entry's file. Any file that is not a circuit, by its extension or its start, is a Hamiltonian."""
    path = workspace.root / entry.file
    is_hamiltonian = circuit_kind(path) is None
    has_times = entry.times is not None
    if is_hamiltonian != has_times:
        raise InputError(
            f"params.yaml: {entry.file} needs `times` if it is a Hamiltonian, and none if it is a circuit."
        )
    return read_hamiltonian(path) if is_hamiltonian else read_program(path)
