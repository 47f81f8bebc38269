"""Figure 3 of Huang et al. (2025): a hidden Hamiltonian's dynamics from sewn circuits, at short and long times."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bornline.compression.compress import Compressor
from bornline.compression.examples import HiddenHamiltonian, paper_times
from bornline.compression.expectations import mitigate_errors, z_expectations
from bornline.compression.forms import identity_form
from bornline.core.estimate import Estimate
from bornline.core.noise import Noise
from bornline.runtime.cluster import process_pool
from bornline.runtime.errors import InputError, NoShallowFormError
from bornline.runtime.seeds import rng_for
from bornline.scoring.records import ScoreRecord
from bornline.scoring.report import ScoreReport
from bornline.studies.papers.settings import DynamicsStudy, SearchSettings

_TITLES = {"sewn": "Sewn circuit", "noisy": "With noise", "mitigated": "With noise, mitigated"}


def records(experiment: str, settings: DynamicsStudy) -> Iterator[ScoreRecord]:
    n, times = settings.qubits, paper_times(settings.points)
    hidden, noise = (
        HiddenHamiltonian.random(n, rng_for(settings.seed, experiment)),
        Noise(**settings.noise.model_dump()),
    )
    try:
        with process_pool(n > 8) as pool:
            search = settings.model_dump(include=set(SearchSettings.model_fields))
            by_time = dict(Compressor(**search, method="sewn", executor=pool).forms(hidden.hamiltonian(), times))
    except NoShallowFormError as answer:
        raise InputError(f"{answer} Raise epsilon or effort in experiments.studies.{experiment}.") from None
    forms, qubits = [by_time[time] for time in times], range(n)
    exact = np.array([z_expectations(hidden.evolution(time), qubits) for time in times])
    found = {
        "sewn": np.array([z_expectations(form.gates, qubits) for form in forms]),
        "noisy": np.array([z_expectations(form.gates, qubits, noise) for form in forms]),
    }
    references = np.array([z_expectations(identity_form(form), qubits, noise) for form in forms])
    found["mitigated"] = mitigate_errors(found["noisy"], references)
    shown = sorted({min(3, n // 2 - 1), max(n - 4, n // 2)})  # the paper's qubits 3 and 16
    for name, values in found.items():
        errors = np.abs(values - exact)
        figures = {"largest_z_error": errors.max(), "mean_z_error": errors.mean()}
        if name == "sewn":
            figures["error_bound"] = max(form.error for form in forms)
            figures["median_two_qubit_depth"] = np.median([form.size.two_qubit_depth for form in forms])
        card = ScoreReport({figure: Estimate(float(value), 0.0) for figure, value in figures.items()})
        record = ScoreRecord(experiment, "study", 2 * n, settings.seed, name, "exact", True, card, title=_TITLES[name])
        record.params = settings.model_dump()
        record.curves = {"z_error_by_time": [[k, error] for k, error in enumerate(errors.max(axis=1).tolist())]}
        record.pictures = {
            "times": times,
            "qubits": shown,
            "z": values.T[shown].tolist(),
            "exact": exact.T[shown].tolist(),
        }
        yield record
