"""The settings that the IQP fits share with the `bornline fit` commands and with params.yaml.

Several settings are None by default, and the fit then chooses a value from the size of the data. The constants that
it chooses by are here too, so that the help texts can quote them.
"""

from dataclasses import replace

from bornline.core.settings import Setting

STEPS: Setting[int | None] = Setting(
    "steps",
    None,
    "maximum number of training steps from each starting point",
    value_type=int,
    minimum=1,
    maximum=10**12,
    if_unset="as in the command `fit`",
)

# Settings of `fit_iqp`, which learns rows of bits.

MAX_ORDER = 6  # the maximum number of qubits that one gate acts on
MAX_STATE_VECTOR_QUBITS = 20  # up to here, training uses the state vector, which gates on 3 or more qubits need
STATE_VECTOR_STEPS = 500
RANDOM_STRINGS_STEPS = 2000

IQP_STEPS = replace(
    STEPS, if_unset=f"{STATE_VECTOR_STEPS} for up to {MAX_STATE_VECTOR_QUBITS} bits, {RANDOM_STRINGS_STEPS} for more"
)
ORDER: Setting[int | None] = Setting(
    "order",
    None,
    "maximum number of qubits that a gate acts on",
    value_type=int,
    minimum=1,
    maximum=MAX_ORDER,
    if_unset=f"2; for up to {MAX_STATE_VECTOR_QUBITS} bits, as many as {MAX_ORDER} if that clearly fits better",
)
VALIDATION = Setting(
    "validation", 0.1, "fraction of the rows that is held out to decide when to stop", above=0, below=1
)
# The value is a list. The fit checks each bandwidth in it as the MMD² score does.
SIGMAS = Setting(
    "sigmas", None, "bandwidths of the MMD² that training minimises", value_type=float, if_unset="three, from the data"
)

# Settings of `fit_extended`, which learns numbers, and of `fit_ising`.

MAX_VALUE_BITS = 48  # a value, and the points half-way between values, must be exact in floating point
MAX_EXACT_QUBITS = 18  # up to here, a step through the state vector costs less than a Monte Carlo step
MIN_SAMPLES = 40
EXACT_STEPS = 400
MONTE_CARLO_STEPS = 100

EXTENDED_STEPS = replace(STEPS, if_unset=f"{EXACT_STEPS} if training is exact, {MONTE_CARLO_STEPS} by Monte Carlo")
# Only params.yaml has this default. The function and the command require a value.
QUBITS = Setting("qubits", 6, "number of qubits; the model draws 2^qubits values", minimum=1, maximum=MAX_VALUE_BITS)
SAMPLES: Setting[int | None] = Setting(
    "samples",
    None,
    "train by Monte Carlo, with this many samples per step",
    value_type=int,
    minimum=MIN_SAMPLES,
    maximum=10**9,
    if_unset=f"train exactly up to {MAX_EXACT_QUBITS} qubits, and by Monte Carlo beyond",
)
# The value is a pair, which `fit_extended` takes as `value_range`.
RANGE = Setting(
    "range",
    None,
    "lowest and highest value of the range that is divided into bins",
    value_type=float,
    if_unset="the range of the data; whole numbers are not binned",
)
COLUMN = Setting(
    "column", None, "name of the column to learn", value_type=str, if_unset="the column `value`, or the only column"
)
