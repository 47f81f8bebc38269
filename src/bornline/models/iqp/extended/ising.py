"""Training an extended IQP circuit to draw bitstrings of low energy (Kasture et al. 2023, Section II.D)."""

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
from bornline.models.iqp.settings import MAX_EXACT_QUBITS
from bornline.runtime.arrays import Floats

_SAMPLES_PER_TERM = 500


def fit_ising(
    ising: Hamiltonian,
    rng: np.random.Generator,
    *,
    graph: Graph | None = None,
    steps: int | None = None,
    samples: int | None = None,
    device: str | None = None,
) -> ExtendedIQP:
    """Train an extended IQP circuit so that its samples have a low mean energy.

    Args:
        ising: The energy, as a Hamiltonian whose terms have only Z operators.
        rng: Draws the starting angles and any Monte Carlo samples.
        graph: A bipartite graph of the circuit's two-qubit gates. By default, every pair across two halves is joined.
        steps: The maximum number of steps. By default it is 400 from each starting point, or 100 by Monte Carlo.
        samples: If given, train by Monte Carlo with this many samples per term and step. By default, training is exact
            for up to 18 qubits, and otherwise takes 500 samples.
        device: Where torch runs the Monte Carlo: "cpu", "cuda" or "cuda:N". By default it is BORNLINE_ACCELERATOR, or
            else the CPU.

    Returns:
        The model. Its attribute `fit` has the final `energy`.

    Raises:
        InputError: A term has an X or a Y, or the graph is not bipartite.
    """
    descent.check_options(steps, samples)
    torch_device = descent.checked_device(device)
    strings = ising.z_strings()
    weights = np.array(list(ising.terms.values()))
    n = max(ising.n, graph.n if graph else 0)
    ansatz = Ansatz(complete_bipartite(n) if graph is None else Graph(n, graph.edges))
    exact = samples is None and n <= MAX_EXACT_QUBITS
    if exact:
        energies = phases_of(ZStrings.of(strings, n).masks(n), weights, n)

        def energy(state: ExactState) -> tuple[float, Floats]:
            return float(state.distribution() @ energies), state.mean_gradient(energies)

        graphs = descent.starting_graphs(n, None if graph is None else ansatz.graph, rng)
        result = descent.train_exactly(energy, list(map(Ansatz, graphs)), steps, rng)
    else:
        from bornline.models.iqp.extended.estimator import MonteCarloEstimator

        def estimated_energy(angles: Floats) -> tuple[float, Floats]:
            estimator = MonteCarloEstimator(ansatz, angles, samples or _SAMPLES_PER_TERM, rng, torch_device)
            return estimator.expectation_gradient(strings, weights)

        # The angles of a qubit's edges add up. Their sum must stay small, or noise would swamp the gradients.
        rate_factors = np.where(np.arange(ansatz.shape[1]) < n, 1, n / max(n, 2 * len(ansatz.edges)))
        result = descent.train_by_sampling(
            estimated_energy,
            ansatz,
            rng.normal(0, descent.STARTING_SCALE, ansatz.shape) * rate_factors,
            rate_factors,
            steps,
        )
    final = ExtendedIQP(result.ansatz.graph, result.angles).energy(ising, rng)
    details = {"estimator": "exact" if exact else "sampled", "energy": final.value, "energy_stderr": final.stderr}
    return ExtendedIQP(
        result.ansatz.graph, result.angles, fit=details | {"curves": {"train": result.curve}, "notes": []}
    )
