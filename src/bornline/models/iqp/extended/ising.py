"""Training a QCBM to draw bitstrings of low energy (Section II.D of the paper)."""

from __future__ import annotations

import numpy as np

from bornline.core.graph import Graph
from bornline.core.paulis import Hamiltonian
from bornline.core.walsh import phases_of
from bornline.core.z_strings import ZStrings
from bornline.models.iqp.extended import descent
from bornline.models.iqp.extended.ansatz import Ansatz, complete_bipartite
from bornline.models.iqp.extended.exact import ExactState
from bornline.models.iqp.extended.model import ExtendedIQP
from bornline.runtime.arrays import Floats

_SAMPLES = 500


def fit_ising(
    ising: Hamiltonian,
    rng: np.random.Generator,
    *,
    graph: Graph | None = None,
    steps: int | None = None,
    samples: int | None = None,
    device: str | None = None,
) -> ExtendedIQP:
    """Train a QCBM to minimise the mean of a sum of Z strings.

    The options are those of `fit_extended`. By Monte Carlo, each term takes `samples` a step: 500 by default.
    """
    descent.check_options(steps, samples)
    place, samples_a_term = descent.checked_device(device), samples or _SAMPLES
    strings, weights = ising.z_strings(), np.array(list(ising.terms.values()))
    n = max(ising.n, graph.n if graph else 0)
    ansatz = Ansatz(complete_bipartite(n) if graph is None else Graph(n, graph.edges))
    exact = samples is None and n <= descent.EXACT_QUBITS
    if exact:
        energies = phases_of(ZStrings.of(strings, n).masks(n), weights, n)

        def energy(state: ExactState) -> tuple[float, Floats]:
            return float(state.distribution() @ energies), state.mean_gradient(energies)

        found = descent.exact_descent(
            energy, list(map(Ansatz, descent.starts(n, graph and ansatz.graph, rng))), steps, rng
        )
    else:
        from bornline.models.iqp.extended.estimator import Estimator

        # A qubit's field sums over its neighbours, and must stay small for the gradients to stand out of the noise.
        pace = np.where(np.arange(ansatz.shape[1]) < n, 1, n / max(n, 2 * len(ansatz.edges)))
        found = descent.noisy_descent(
            lambda angles: Estimator(ansatz, angles, samples_a_term, rng, place).expectation_gradient(strings, weights),
            ansatz,
            rng.normal(0, descent.SPREAD, ansatz.shape) * pace,
            pace,
            steps,
        )
    final = ExtendedIQP(found.ansatz.graph, found.angles).energy(ising, rng)
    details = {"estimator": "exact" if exact else "sampled", "energy": final.value, "energy_stderr": final.stderr}
    return ExtendedIQP(found.ansatz.graph, found.angles, fit=details | {"curves": {"train": found.curve}, "notes": []})
