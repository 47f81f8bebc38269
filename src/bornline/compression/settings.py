"""The settings of `Compressor`, which are also flags of `bornline compress` and keys of params.yaml."""

from __future__ import annotations

from bornline.core.settings import Setting

MAX_CONE_QUBITS = 10  # an observable on k qubits has 4^k Pauli coefficients, so larger light cones are too slow

# The default number of circuits, each with its own random input, when a circuit is learned from shots.
CIRCUITS_IF_SIMULATED = 20_000  # on the devices "exact" and "noisy"
CIRCUITS_AS_JOBS = 2000  # on all others

EPSILON = Setting("epsilon", 0.01, "largest error bound to accept", minimum=1e-8, maximum=1)
METHOD = Setting(
    "method",
    "auto",
    "direct fits one circuit without ancillas, sewn joins local inversions through ancillas, auto takes the cheaper",
    choices=("auto", "direct", "sewn"),
)
BLOCK = Setting("block", 4, "number of qubits that one local inversion undoes", minimum=1, maximum=4)
GEOMETRY: Setting[str | None] = Setting(
    "geometry",
    None,
    "which qubits a gate may join: line, ring, or a grid such as 3x4",
    value_type=str,
    if_unset="inferred from the input",
)
MAX_CONE = Setting("max_cone", 8, "maximum number of qubits in a light cone", minimum=1, maximum=MAX_CONE_QUBITS)
ANSATZ = Setting(
    "ansatz",
    "free",
    "gates to fit: free for general two-qubit gates, or paper for the CZs and rotations of Huang et al. (2025)",
    choices=("free", "paper"),
)
OPTIMISER = Setting(
    "optimiser",
    "marquardt",
    "how to fit the gates: marquardt for Levenberg-Marquardt, or adam or backtracking as in Huang et al. (2025)",
    choices=("marquardt", "adam", "backtracking"),
)
EFFORT = Setting(
    "effort",
    1.0,
    "multiplies the number of restarts, and the work that is done before giving up",
    minimum=0.01,
    maximum=1_000_000,
)
SEED = Setting("seed", 0, "seed for the random restarts, and for any shots", minimum=0)

ALL_SETTINGS = (EPSILON, METHOD, BLOCK, GEOMETRY, MAX_CONE, ANSATZ, OPTIMISER, EFFORT, SEED)
