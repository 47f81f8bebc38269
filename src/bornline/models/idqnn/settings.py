"""The settings for generating an IDQNN's training rows and for fitting its angles.

Each is defined here once, for the functions, the flags of `bornline generate` and `bornline fit idqnn`, and the
sections `generate` and `train` of params.yaml.
"""

from typing import Literal

from bornline.core.settings import Setting

EstimatorName = Literal["likelihood", "paper"]

MAX_READOUT_ERROR = 0.2  # rows that need this much readout error to fit are taken to contradict the graph

ANGLES = Setting(
    "angles",
    "signed",
    "range of the true model's random angles: (−π, π) if signed, or (0, π) if positive",
    choices=("signed", "positive"),
)
# Above the default width, the simulator draws fewer than about a thousand rows per second.
MAX_WIDTH = Setting(
    "max_width",
    16,
    "maximum frontier width at x = 0; if the graph needs more, the rows at x = 0 are left out",
    minimum=0,
    maximum=48,
)

ESTIMATOR: Setting[EstimatorName] = Setting(
    "estimator",
    "likelihood",
    "how to estimate the angles: likelihood also finds their signs, while paper finds only |θ|",
    choices=("likelihood", "paper"),
)
READOUT_ERROR: Setting[float | None] = Setting(
    "readout_error",
    None,
    "probability of a misread bit, which the fit corrects for; 0 corrects nothing",
    value_type=float,
    minimum=0,
    below=MAX_READOUT_ERROR,
    if_unset="estimated from the rows, for each qubit and each direction",
)
ALLOW_MISFIT = Setting("allow_misfit", False, "fit a model even if the rows contradict the graph")
