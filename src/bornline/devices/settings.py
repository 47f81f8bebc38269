"""The settings of a device that runs circuits as jobs."""

from bornline.core.settings import Setting

CIRCUITS = Setting(
    "circuits",
    100,
    "number of circuits, each with its own random bits, that share the shots of one input",
    minimum=1,
    maximum=10**9,
)
DECOUPLE = Setting("decouple", True, "put X pulses on idle qubits, to protect them from dephasing")
BUDGET = Setting[int | None](
    "budget", None, "maximum number of shots ever to send to one device", value_type=int, minimum=0, if_unset="no limit"
)
MAX_COST = Setting[float | None](
    "max_cost", None, "maximum dollars ever to spend on one device", value_type=float, minimum=0, if_unset="no limit"
)
MAX_SECONDS = Setting[float | None](
    "max_seconds",
    None,
    "maximum seconds of one device's processor ever to use",
    value_type=float,
    minimum=0,
    if_unset="no limit",
)
DEBIAS = Setting("debias", False, "let IonQ debias the shots, by merging variants of each circuit")
TIMEOUT = Setting("timeout", 3600, "seconds to wait for a service's next finished job", minimum=1, maximum=10**12)

XEB_ERROR = Setting(
    "xeb_error", 0.01, "standard error of the XEB for which a dry run counts the shots", above=0, maximum=1
)
