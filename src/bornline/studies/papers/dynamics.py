"""The study `dynamics`, after Figure 3 of Huang et al. (2025): a Hamiltonian's evolution at short and very long times.

The Hamiltonian is a sum of commuting terms, hidden by a shallow change of basis. Its evolution to each time is
compressed to a sewn circuit: a shallow circuit with one ancilla per qubit, which is joined from pieces that are learned
separately. Each qubit's ⟨Z⟩ after that circuit is compared with the exact value: without noise, with noise, and with
noise that is then mitigated.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bornline.compression.candidates import Candidate, identity_circuit
from bornline.compression.compress import Compressor
from bornline.compression.examples import HiddenHamiltonian, paper_times
from bornline.compression.expectations import mitigate_errors, z_expectations
from bornline.core.estimate import Estimate
from bornline.core.noise import Noise
from bornline.core.paulis import Hamiltonian
from bornline.runtime.arrays import Floats
from bornline.runtime.cluster import process_pool
from bornline.runtime.errors import InputError, NoShallowFormError
from bornline.runtime.seeds import rng_for
from bornline.scoring.records import ScoreRecord
from bornline.scoring.report import ScoreReport
from bornline.studies.papers.settings import DynamicsStudy, SearchSettings
from bornline.studies.papers.study_record import study_record

_TITLES = {"sewn": "Sewn circuit", "noisy": "With noise", "mitigated": "With noise, mitigated"}
_MAX_QUBITS_IN_ONE_PROCESS = 8  # longer chains are compressed by several processes


def _sewn_circuits(
    study: str, settings: DynamicsStudy, hamiltonian: Hamiltonian, times: list[float]
) -> list[Candidate]:
    """Compress the evolution to each time, and return the circuits in the order of `times`."""
    search_settings = settings.model_dump(include=set(SearchSettings.model_fields))
    try:
        with process_pool(settings.qubits > _MAX_QUBITS_IN_ONE_PROCESS) as pool:
            compressor = Compressor(**search_settings, method="sewn", executor=pool)
            circuit_by_time = dict(compressor.forms(hamiltonian, times))
    except NoShallowFormError as error:
        raise InputError(f"{error} Raise epsilon or effort in experiments.studies.{study}.") from None
    return [circuit_by_time[time] for time in times]


def _z_after_circuits(circuits: list[Candidate], n: int, noise: Noise) -> dict[str, Floats]:
    """Return ⟨Z⟩ of the n qubits after each circuit, in shape (circuits, n), for each of the three ways to run them."""
    qubits = range(n)
    noiseless = np.array([z_expectations(circuit.gates, qubits) for circuit in circuits])
    noisy = np.array([z_expectations(circuit.gates, qubits, noise) for circuit in circuits])
    # A circuit whose trained gates are set to the identity should give ⟨Z⟩ = 1, so it measures the effect of the noise.
    references = np.array([z_expectations(identity_circuit(circuit), qubits, noise) for circuit in circuits])
    return {"sewn": noiseless, "noisy": noisy, "mitigated": mitigate_errors(noisy, references)}


def _plotted_qubits(n: int) -> list[int]:
    """Return one qubit from each half of a chain of n. For n = 20, they are the paper's qubits 3 and 16."""
    return [min(3, n // 2 - 1), max(n - 4, n // 2)]


def records(study: str, settings: DynamicsStudy) -> Iterator[ScoreRecord]:
    """Run the study under this name, and yield the records of the noiseless, the noisy and the mitigated results."""
    n = settings.qubits
    times = paper_times(settings.points)
    hidden = HiddenHamiltonian.random(n, rng_for(settings.seed, study))
    noise = Noise(**settings.noise.model_dump())
    circuits = _sewn_circuits(study, settings, hidden.hamiltonian(), times)
    exact_z = np.array([z_expectations(hidden.evolution(time), range(n)) for time in times])
    plotted = _plotted_qubits(n)

    for name, z in _z_after_circuits(circuits, n, noise).items():
        errors = np.abs(z - exact_z)  # (times, qubits)
        values = {"largest_z_error": errors.max(), "mean_z_error": errors.mean()}
        if name == "sewn":
            values["error_bound"] = max(circuit.error for circuit in circuits)
            values["median_two_qubit_depth"] = np.median([circuit.size.two_qubit_depth for circuit in circuits])
        scores = ScoreReport({metric: Estimate(float(value), 0.0) for metric, value in values.items()})

        record = study_record(study, settings, model=name, title=_TITLES[name], qubits=2 * n, scores=scores)
        largest_errors = errors.max(axis=1).tolist()
        record.curves = {"z_error_by_time": [[index, error] for index, error in enumerate(largest_errors)]}
        record.pictures = {
            "times": times,
            "qubits": plotted,
            "z": z.T[plotted].tolist(),
            "exact": exact_z.T[plotted].tolist(),
        }
        yield record
