"""Figure 3 of Huang et al. (2025): a hidden Hamiltonian's dynamics from sewn circuits, at short and long times."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bornline.cluster import process_pool
from bornline.devices.noise import Noise
from bornline.errors import InputError, NoShallowFormError
from bornline.reports.records import Record
from bornline.scoring.card import Card
from bornline.scoring.estimate import Estimate
from bornline.seeds import rng_for
from bornline.shallow.compress import Compressor
from bornline.shallow.examples import Hidden, paper_times
from bornline.shallow.expectations import mitigated, z_expectations
from bornline.shallow.forms import skeleton
from bornline.tasks.fields import Search
from bornline.tasks.studies.settings import Dynamics

_TITLES = {"sewn": "Sewn circuit", "noisy": "With noise", "mitigated": "With noise, mitigated"}


def records(experiment: str, settings: Dynamics) -> Iterator[Record]:
    n, times = settings.qubits, paper_times(settings.points)
    hidden, noise = Hidden.random(n, rng_for(settings.seed, experiment)), Noise(**settings.noise.model_dump())
    try:
        with process_pool(n > 8) as pool:
            search = settings.model_dump(include=set(Search.model_fields))
            by_time = dict(Compressor(**search, method="sewn", executor=pool).forms(hidden.hamiltonian(), times))
    except NoShallowFormError as answer:
        raise InputError(f"{answer} Raise epsilon or effort in experiments.studies.{experiment}.") from None
    forms, qubits = [by_time[time] for time in times], range(n)
    exact = np.array([z_expectations(hidden.evolution(time), qubits) for time in times])
    found = {
        "sewn": np.array([z_expectations(form.gates, qubits) for form in forms]),
        "noisy": np.array([z_expectations(form.gates, qubits, noise) for form in forms]),
    }
    references = np.array([z_expectations(skeleton(form), qubits, noise) for form in forms])
    found["mitigated"] = mitigated(found["noisy"], references)
    shown = sorted({min(3, n // 2 - 1), max(n - 4, n // 2)})  # the paper's qubits 3 and 16
    for name, values in found.items():
        errors = np.abs(values - exact)
        figures = {"largest_z_error": errors.max(), "mean_z_error": errors.mean()}
        if name == "sewn":
            figures["error_bound"] = max(form.error for form in forms)
            figures["median_two_qubit_depth"] = np.median([form.size.two_qubit_depth for form in forms])
        card = Card({figure: Estimate(float(value), 0.0) for figure, value in figures.items()})
        record = Record(experiment, "study", 2 * n, settings.seed, name, "exact", True, card, title=_TITLES[name])
        record.params = settings.model_dump()
        record.curves = {"z_error_by_time": [[k, error] for k, error in enumerate(errors.max(axis=1).tolist())]}
        record.pictures = {
            "times": times,
            "qubits": shown,
            "z": values.T[shown].tolist(),
            "exact": exact.T[shown].tolist(),
        }
        yield record
