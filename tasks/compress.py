"""compress: a shallow form of the user's circuit, or of their Hamiltonian's evolution at each time."""

from __future__ import annotations

from dataclasses import asdict

from bornline.cluster import process_pool
from bornline.errors import InputError, NoShallowFormError
from bornline.formats.circuits import EXTENSIONS, read_program, write_program
from bornline.formats.files import extension
from bornline.formats.hamiltonians import read_hamiltonian
from bornline.paulis import Hamiltonian
from bornline.program import Program
from bornline.reports.records import Record, write_records
from bornline.scoring.card import Card
from bornline.scoring.estimate import Estimate
from bornline.shallow.compress import PARALLEL_QUBITS, Compressor
from bornline.shallow.gates import Size
from bornline.tasks.settings import Compression
from bornline.tasks.workspace import Workspace, sha256


def read_subject(workspace: Workspace, entry: Compression) -> Program | Hamiltonian:
    if (extension(entry.file) in EXTENSIONS) == (entry.times is not None):
        raise InputError(
            f"params.yaml: {entry.file} needs `times` if it is a Hamiltonian, and none if it is a circuit."
        )
    return (read_hamiltonian if entry.times else read_program)(workspace.root / entry.file)


def _card(sizes: list[Size]) -> Card:
    """The largest over the times."""
    names = ("two_qubit_depth", "two_qubit_gates")
    return Card({name: Estimate(max(asdict(size)[name] for size in sizes), 0.0) for name in names})


def run(workspace: Workspace, experiment: str) -> None:
    """No shallow form is an answer too: the stage succeeds, and the report gives the reason."""
    entry, folder = workspace.params.experiments.compressions[experiment], workspace.folder("circuits", experiment)
    subject, hashes = read_subject(workspace, entry), {"input": sha256(workspace.root / entry.file)}
    n, times = subject.n if isinstance(subject, Hamiltonian) else subject.qubits, entry.times or []

    def record(model: str, title: str, card: Card) -> Record:
        params = entry.model_dump(exclude={"times"})
        return Record(
            experiment, "compression", n, entry.seed, model, "exact", False, card, None, params, hashes, title=title
        )

    try:
        with process_pool(n >= PARALLEL_QUBITS) as pool:
            compressor = Compressor(**entry.model_dump(exclude={"file", "times"}), executor=pool)
            found = (
                compressor.evolutions(subject, times)
                if isinstance(subject, Hamiltonian)
                else [compressor.circuit(subject)]
            )
    except NoShallowFormError as answer:
        folder.write_about({"circuits": [], "reason": str(answer)})
        write_records(workspace.scores(experiment), [record("compressed", "No circuit", Card(notes=[str(answer)]))])
        return
    files = [f"time-{number}.qasm" for number in range(len(times))] or ["circuit.qasm"]
    for file, one in zip(files, found, strict=True):
        write_program(folder.path / file, one.program)
    listed = [{"file": file, **one.to_json()} for file, one in zip(files, found, strict=True)]
    folder.write_about({"circuits": listed, "times": entry.times})
    start = found[0].before or found[0].trotter_step
    assert start is not None
    methods = ", ".join(dict.fromkeys(one.method for one in found))
    after = record("compressed", f"Result ({methods})", _card([one.after for one in found]))
    bounds = [one.error_bound or 0.0 for one in found]
    after.card.put("error_bound", Estimate(max(bounds), 0.0))
    if len(times) > 1:
        after.curves = {"error_bound_by_time": [[number, bound] for number, bound in enumerate(bounds)]}
        after.pictures = {"times": times, "depths": [one.after.two_qubit_depth for one in found]}
    before = record("input", "One Trotter step" if times else "Input", _card([start]))
    write_records(workspace.scores(experiment), [before, after])
