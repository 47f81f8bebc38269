"""Reading the circuit or Hamiltonian that an entry of `experiments.compressions` in params.yaml names."""

from __future__ import annotations

from bornline.circuits.program import Program
from bornline.core.paulis import Hamiltonian
from bornline.formats.circuits import EXTENSIONS, read_program
from bornline.formats.files import extension
from bornline.formats.hamiltonians import read_hamiltonian
from bornline.runtime.errors import InputError
from bornline.workspace.experiments import CompressionExperiment
from bornline.workspace.layout import Workspace


def read_compression_input(workspace: Workspace, entry: CompressionExperiment) -> Program | Hamiltonian:
    """Read the entry's file. Its extension tells whether it is a circuit, and any other file is a Hamiltonian."""
    is_hamiltonian = extension(entry.file) not in EXTENSIONS
    has_times = entry.times is not None
    if is_hamiltonian != has_times:
        raise InputError(
            f"params.yaml: {entry.file} needs `times` if it is a Hamiltonian, and none if it is a circuit."
        )
    path = workspace.root / entry.file
    return read_hamiltonian(path) if is_hamiltonian else read_program(path)
