"""The settings of `measure`, `verify` and the fits to measurements, which are also flags of their commands.

A "process" is what a circuit does to any input, and a "state" is what it prepares from |0…0⟩. A "local inversion" is a
small circuit that undoes either on a few qubits. "Sewing" joins local inversions into one circuit, through ancillas.
"""

from __future__ import annotations

from bornline.core.settings import Setting

# Making measurements.

SHOTS: Setting[int | None] = Setting(
    "shots", None, "number of shots, each of which gives one row", value_type=int, minimum=1, maximum=10**12
)
STATE = Setting("state", False, "measure the state that the circuit prepares from |0…0⟩, instead of the process")
QUBITS: Setting[int | None] = Setting(
    "qubits",
    None,
    "number of qubits to prepare and measure; any later qubits are ancillas that start in |0⟩",
    value_type=int,
    minimum=1,
    if_unset="all",
)
CIRCUITS = Setting(
    "circuits",
    2000,
    "on a device that takes jobs, the number of random choices of inputs and bases that the shots are divided among",
    minimum=1,
)

# Every fit.

DEPTH: Setting[int | None] = Setting(
    "depth", None, "maximum number of layers of two-qubit gates", value_type=int, minimum=1, maximum=24
)
GEOMETRY = Setting("geometry", "line", "which qubits a gate may join: line, ring, a grid such as 3x4, or unknown")
EPSILON = Setting("epsilon", 0.3, "average infidelity above which a circuit must not pass", above=0, maximum=1)
ALLOW_MISFIT = Setting("allow_misfit", False, "keep the best circuit even if it fails the verification")
EFFORT = Setting(
    "effort",
    1.0,
    "multiplies the number of restarts, and the work that is done before giving up",
    above=0,
    maximum=1000,
)
SEED = Setting("seed", 0, "seed for choosing the held-out rows, and for the random restarts", minimum=0, maximum=2**64)

# Fitting a process.

CIRCUIT_METHOD = Setting(
    "method",
    "auto",
    "direct fits one circuit without ancillas, sewn joins local inversions through ancillas, auto tries those two in "
    "turn, paulis sews the measured operators, and wide is for many-qubit gates and needs no depth",
    choices=("auto", "direct", "sewn", "paulis", "wide"),
)
GATE_SET: Setting[str | None] = Setting(
    "gate_set",
    None,
    "recover the circuit exactly in these gates, such as H,T,CNOT; the depth then counts layers of all gates",
    value_type=str,
    if_unset="any gates",
)
SEWING_CELL: Setting[int | None] = Setting(
    "cell",
    None,
    "side length, in qubits, of the blocks whose local inversions are sewn together",
    value_type=int,
    minimum=1,
    if_unset="twice the depth, or 1 with the method auto",
)
SUPPORT = Setting(
    "support",
    6,
    "for the methods paulis and wide, the maximum number of qubits that a measured operator may act on",
    minimum=1,
    maximum=6,  # a gate on 7 qubits takes about 8,000 CZs
)

# Fitting a state.

STATE_METHOD = Setting(
    "method",
    "auto",
    "direct fits one circuit without ancillas, cover joins the local inversions of overlapping patches through "
    "ancillas, auto tries those two in turn, and strips is cover with strips as its patches",
    choices=("auto", "direct", "cover", "strips"),
)
COVER_CELL: Setting[int | None] = Setting(
    "cell",
    None,
    "side length, in qubits, of the cell at the centre of each patch; larger cells need fewer ancillas",
    value_type=int,
    minimum=1,
    if_unset="the smallest that works",
)

FIT_QNN_SETTINGS = (DEPTH, GEOMETRY, EPSILON, ALLOW_MISFIT, EFFORT, SEED)
FIT_CIRCUIT_SETTINGS = (*FIT_QNN_SETTINGS, CIRCUIT_METHOD, GATE_SET, SEWING_CELL, SUPPORT)
FIT_STATE_SETTINGS = (*FIT_QNN_SETTINGS, STATE_METHOD, COVER_CELL)
