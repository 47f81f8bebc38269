"""compress: a shallow form of the user's circuit, or of their Hamiltonian's evolution at each time."""

from __future__ import annotations

from dataclasses import asdict

from bornline.circuits.gates import CircuitSize
from bornline.compression.compress import PARALLEL_QUBITS, Compressor
from bornline.core.estimate import Estimate
from bornline.core.paulis import Hamiltonian
from bornline.formats.circuits import write_program
from bornline.runtime.cluster import process_pool
from bornline.runtime.errors import NoShallowFormError
from bornline.scoring.records import ScoreRecord, write_records
from bornline.scoring.report import ScoreReport
from bornline.workspace.inputs.compressions import read_compression_input
from bornline.workspace.layout import Workspace, sha256


def _card(sizes: list[CircuitSize]) -> ScoreReport:
    """The largest over the times."""
    names = ("two_qubit_depth", "two_qubit_gates")
    return ScoreReport({name: Estimate(max(asdict(size)[name] for size in sizes), 0.0) for name in names})


def run(workspace: Workspace, experiment: str) -> None:
    """No shallow form is an answer too: the stage succeeds, and the report gives the reason."""
    entry, folder = workspace.params.experiments.compressions[experiment], workspace.folder("circuits", experiment)
    subject, hashes = read_compression_input(workspace, entry), {"input": sha256(workspace.root / entry.file)}
    n, times = subject.n if isinstance(subject, Hamiltonian) else subject.qubits, entry.times or []

    def record(model: str, title: str, card: ScoreReport) -> ScoreRecord:
        params = entry.model_dump(exclude={"times"})
        return ScoreRecord(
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
        write_records(
            workspace.scores_file(experiment), [record("compressed", "No circuit", ScoreReport(notes=[str(answer)]))]
        )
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
    after.scores.put("error_bound", Estimate(max(bounds), 0.0))
    if len(times) > 1:
        after.curves = {"error_bound_by_time": [[number, bound] for number, bound in enumerate(bounds)]}
        after.pictures = {"times": times, "depths": [one.after.two_qubit_depth for one in found]}
    before = record("input", "One Trotter step" if times else "Input", _card([start]))
    write_records(workspace.scores_file(experiment), [before, after])
