"""The setting that the function `diagnose` shares with the command `bornline diagnose`."""

from bornline.core.settings import Setting

SHOTS = Setting(
    "shots",
    4000,
    "number of shots to draw from a model that has too many bitstrings to list",
    minimum=1,
    maximum=10**9,
)
