"""mapping: compile a random circuit to an IDQNN, emulate learning it, and map the errors back to its gates."""

from __future__ import annotations

import numpy as np

from bornline.core.estimate import Estimate
from bornline.models.idqnn.compiler import compile_circuit, random_circuit
from bornline.models.idqnn.learn.emulate import Emulator
from bornline.models.idqnn.model import fidelity
from bornline.runtime.seeds import rng_for
from bornline.scoring.records import GATE_PERCENTILES, ScoreRecord, write_records
from bornline.scoring.report import ScoreReport
from bornline.workspace.layout import Workspace


def run(workspace: Workspace, experiment: str) -> None:
    settings, (qubits, cycles) = workspace.params.mapping, map(int, experiment.split("x"))
    compiled = compile_circuit(random_circuit(qubits, cycles, rng_for(settings.seed, experiment, "circuit")))
    truth, emulator = compiled.model, Emulator(compiled.model)
    card = ScoreReport(absent={"xeb": "Only the learning of these circuits is emulated, not their sampling."})
    params = {"qubits": qubits, "cycles": cycles, "gates": len(compiled.gates), "rows": max(settings.rows)}
    record = ScoreRecord(experiment, "circuit", truth.n, settings.seed, "mapping", "exact", True, card, params=params)
    for rows in sorted(set(settings.rows)):
        learned = emulator.learn(rows, rng_for(settings.seed, experiment, rows))
        infidelities = compiled.gate_infidelities(learned)
        if len(infidelities):
            for percent in GATE_PERCENTILES:
                curve = record.curves.setdefault(f"gate_infidelity_p{percent}", [])
                curve.append([rows, float(np.percentile(infidelities, percent))])
            card.put("gate_infidelity", Estimate(float(np.median(infidelities)), 0.0))
        card.put("fidelity", Estimate(fidelity(learned, truth), 0.0))
    write_records(workspace.scores_file(experiment), [record])
