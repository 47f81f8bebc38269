"""The stage `mapping`: compile a random circuit to an IDQNN, emulate learning it, and find the error of each gate.

These IDQNNs can be far too large to sample. So the learning is emulated: the counts that the learner would take from
the training rows are drawn directly, without any rows. The errors of the learned angles are then mapped back to the
circuit's two-qubit gates.
"""

from __future__ import annotations

import numpy as np

from bornline.core.estimate import Estimate
from bornline.models.idqnn.compiler import compile_circuit, random_circuit
from bornline.models.idqnn.learn.emulate import Emulator
from bornline.models.idqnn.overlap import fidelity
from bornline.runtime.arrays import Floats
from bornline.runtime.seeds import rng_for
from bornline.scoring.records import GATE_PERCENTILES, ScoreRecord, write_records
from bornline.scoring.report import ScoreReport
from bornline.workspace.layout import Workspace


def _add_gate_infidelities(record: ScoreRecord, rows: int, infidelities: Floats) -> None:
    """Add a point to the curve of each percentile of the gates' infidelities, and make their median the score."""
    for percentile in GATE_PERCENTILES:
        curve = record.curves.setdefault(f"gate_infidelity_p{percentile}", [])
        curve.append([rows, float(np.percentile(infidelities, percentile))])
    record.scores.put("gate_infidelity", Estimate(float(np.median(infidelities)), 0.0))


def run(workspace: Workspace, experiment: str) -> None:
    """Write one record to data/scores/. The experiment's name is the circuit's size, as QUBITSxCYCLES."""
    settings = workspace.params.mapping
    qubits, cycles = map(int, experiment.split("x"))
    circuit = random_circuit(qubits, cycles, rng_for(settings.seed, experiment, "circuit"))
    compiled = compile_circuit(circuit)
    truth = compiled.model
    emulator = Emulator(truth)
    record = ScoreRecord(
        experiment=experiment,
        kind="circuit",
        sites=truth.n,
        seed=settings.seed,
        model="mapping",
        device="exact",
        simulated=True,
        scores=ScoreReport(absent={"xeb": "Only the learning of these circuits is emulated, not their sampling."}),
        params={"qubits": qubits, "cycles": cycles, "gates": len(compiled.gates), "rows": max(settings.rows)},
    )

    # Each pass replaces the scores, so those that remain belong to the largest number of rows.
    for rows in sorted(set(settings.rows)):
        learned = emulator.learn(rows, rng_for(settings.seed, experiment, rows))
        infidelities = compiled.gate_infidelities(learned)
        if len(infidelities) > 0:  # a very small circuit may have no two-qubit gate
            _add_gate_infidelities(record, rows, infidelities)
        record.scores.put("fidelity", Estimate(fidelity(learned, truth), 0.0))
    write_records(workspace.scores_file(experiment), [record])
