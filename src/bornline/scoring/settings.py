"""The settings of the scores."""

from typing import Literal

from bornline.core.settings import Setting

Method = Literal["exact", "rounding"]

XEB_METRICS = ("xeb", "linear_xeb", "log_xeb", "success_rate")  # those of shots against an ideal, in the order shown

SHOTS = 20_000  # drawn from a model that is scored

METHOD: Setting[Method | None] = Setting(
    "method",
    None,
    "how to find the XEB: from exact probabilities, or by randomised rounding of an IDQNN's angles",
    value_type=str,
    choices=("exact", "rounding"),
    if_unset="exact, unless the frontier is too wide or the shots are of rounded circuits",
)
