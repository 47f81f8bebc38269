"""The stage `compress`: find a shallow circuit that does the same as the user's circuit or Hamiltonian.

A Hamiltonian gets one circuit for each of its evolution times. The stage writes the circuits as OpenQASM files, and two
score records for the report: one with the size before compression, and one with the size and the error after it.
"""

from __future__ import annotations

from bornline.circuits.gates import CircuitSize
from bornline.circuits.program import Program
from bornline.compression.compress import PARALLEL_QUBITS, Compressor
from bornline.compression.result import Compression
from bornline.core.estimate import Estimate
from bornline.core.paulis import Hamiltonian
from bornline.formats.circuits import write_program
from bornline.runtime.cluster import process_pool
from bornline.runtime.errors import NoShallowFormError
from bornline.runtime.notices import collecting_notices
from bornline.scoring.records import ScoreRecord, write_records
from bornline.scoring.report import ScoreReport
from bornline.workspace.experiments import CompressionExperiment
from bornline.workspace.inputs.compressions import read_compression_input
from bornline.workspace.inputs.notes import workspace_notes
from bornline.workspace.layout import OutputFolder, Workspace, sha256


def _compress(target: Program | Hamiltonian, qubits: int, entry: CompressionExperiment) -> list[Compression]:
    """Return one result for a circuit, or one for each of a Hamiltonian's times."""
    with process_pool(qubits >= PARALLEL_QUBITS) as pool:
        compressor = Compressor(**entry.model_dump(exclude={"file", "times"}), executor=pool)
        if isinstance(target, Hamiltonian):
            return compressor.evolutions(target, entry.times or [])
        return [compressor.circuit(target)]


def _write_circuits(folder: OutputFolder, results: list[Compression], times: list[float] | None) -> None:
    """Write each circuit to its own file, and list them all in about.json."""
    file_names = [f"time-{index}.qasm" for index in range(len(times))] if times else ["circuit.qasm"]
    circuits = []
    for file_name, result in zip(file_names, results, strict=True):
        write_program(folder.path / file_name, result.program)
        circuits.append({"file": file_name, **result.to_json()})
    folder.write_about({"circuits": circuits, "times": times})


def _size_scores(sizes: list[CircuitSize]) -> ScoreReport:
    """Return the largest two-qubit depth and the largest number of two-qubit gates among these circuits."""
    depth = max(size.two_qubit_depth for size in sizes)
    gates = max(size.two_qubit_gates for size in sizes)
    return ScoreReport({"two_qubit_depth": Estimate(depth, 0.0), "two_qubit_gates": Estimate(gates, 0.0)})


def _add_errors(record: ScoreRecord, results: list[Compression], times: list[float] | None) -> None:
    """Add the largest error bound to a record. For several times, add what the report needs to plot each of them."""
    error_bounds = [result.error_bound or 0.0 for result in results]
    record.scores.put("error_bound", Estimate(max(error_bounds), 0.0))
    if times and len(times) > 1:
        record.curves = {"error_bound_by_time": [[index, bound] for index, bound in enumerate(error_bounds)]}
        record.pictures = {"times": times, "depths": [result.after.two_qubit_depth for result in results]}


def run(workspace: Workspace, experiment: str) -> None:
    """Write the compressed circuits to data/circuits/, and their sizes and errors to data/scores/.

    If no shallow circuit is found, the stage still succeeds, and the report gives the reason.
    """
    entry = workspace.params.experiments.compressions[experiment]
    folder = workspace.folder("circuits", experiment)
    scores_file = workspace.scores_file(experiment)
    with collecting_notices() as notices:
        target = read_compression_input(workspace, entry)
    input_hash = sha256(workspace.root / entry.file)
    qubits = target.n if isinstance(target, Hamiltonian) else target.qubits

    def new_record(model: str, title: str, scores: ScoreReport) -> ScoreRecord:
        return ScoreRecord(
            experiment=experiment,
            kind="compression",
            sites=qubits,
            seed=entry.seed,
            model=model,
            device="exact",
            simulated=False,
            scores=scores,
            params=entry.model_dump(exclude={"times"}),
            hashes={"input": input_hash},
            title=title,
        )

    try:
        results = _compress(target, qubits, entry)
    except NoShallowFormError as error:
        folder.write_about({"circuits": [], "reason": str(error)})
        write_records(scores_file, [new_record("compressed", "No circuit", ScoreReport(notes=[str(error)]))])
        return
    _write_circuits(folder, results, entry.times)

    # A Hamiltonian has no circuit to begin with, so the result is compared with one Trotter step.
    size_before = results[0].before or results[0].trotter_step
    assert size_before is not None
    before = new_record("input", "One Trotter step" if entry.times else "Input", _size_scores([size_before]))
    methods = ", ".join(dict.fromkeys(result.method for result in results))
    after = new_record("compressed", f"Result ({methods})", _size_scores([result.after for result in results]))
    _add_errors(after, results, entry.times)
    after.scores.notes += workspace_notes(notices, workspace)
    write_records(scores_file, [before, after])
