"""Reading an entry of `experiments.compressions`: the user's circuit or Hamiltonian."""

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
    if (extension(entry.file) in EXTENSIONS) == (entry.times is not None):
        raise InputError(
            f"params.yaml: {entry.file} needs `times` if it is a Hamiltonian, and none if it is a circuit."
        )
    return (read_hamiltonian if entry.times else read_program)(workspace.root / entry.file)
