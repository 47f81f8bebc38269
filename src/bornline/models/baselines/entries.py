"""The classical models' entries in the registry, and their settings. To add one, write its module and list it here."""

from collections.abc import Mapping
from typing import Any

from bornline.core.registry import Baseline, ModelEntry
from bornline.core.settings import Setting

# XGBoost's defaults are those of Huang et al. (2025).
TREES = Setting("trees", 100, "number of trees for each output bit", minimum=1, maximum=10**9)
TREE_DEPTH = Setting("depth", 6, "maximum depth of a tree", minimum=1, maximum=10**9)
TREE_LEARNING_RATE = Setting("learning_rate", 0.3, "weight of each new tree", above=0, maximum=10**6)

# The default transformer is far smaller than theirs, so that it trains in seconds.
LAYERS = Setting("layers", 1, "number of transformer blocks", minimum=1, maximum=10**9)
WIDTH = Setting("width", 32, "length of the embedding vectors", minimum=1, maximum=10**9)
HEADS = Setting("heads", 2, "number of attention heads, which must divide the width", minimum=1, maximum=10**9)
STEPS = Setting("steps", 600, "number of training steps", minimum=1, maximum=10**9)
BATCH_SIZE = Setting("batch_size", 256, "number of rows in each training step", minimum=1, maximum=10**8)
LEARNING_RATE = Setting("learning_rate", 0.01, "maximum learning rate of the AdamW optimiser", above=0, maximum=10**6)
THREADS = Setting(
    "threads", 1, "number of threads to train on; results are repeatable for a given number", minimum=1, maximum=10**8
)


def _check_heads(settings: Mapping[str, Any]) -> None:
    """Raise ValueError unless the transformer's width can be divided equally among its attention heads."""
    if settings["width"] % settings["heads"]:
        raise ValueError(f"The width, {settings['width']}, must be a multiple of the heads, {settings['heads']}.")


ENTRIES = (
    ModelEntry(
        "xgboost",
        "XGBoost",
        "bornline.models.baselines.boosted:BoostedTrees",
        baseline=Baseline(
            "bornline.models.baselines.boosted:fit_xgboost",
            "Train one XGBoost classifier for each output bit.",
            settings=(TREES, TREE_DEPTH, TREE_LEARNING_RATE),
        ),
        colour="#E69F00",
        marker="s",
    ),
    ModelEntry(
        "transformer",
        "Transformer",
        "bornline.models.baselines.transformer:Transformer",
        baseline=Baseline(
            "bornline.models.baselines.transformer:fit_transformer",
            "Train a decoder-only transformer.",
            settings=(LAYERS, WIDTH, HEADS, STEPS, BATCH_SIZE, LEARNING_RATE, THREADS),
            check_settings=_check_heads,
            is_random=True,
            uses_torch=True,
        ),
        colour="#009E73",
        marker="^",
    ),
    ModelEntry(
        "independent",
        "Independent bits",
        "bornline.models.baselines.independent:IndependentBits",
        baseline=Baseline(
            "bornline.models.baselines.independent:fit_independent",
            "Make each bit an independent coin, with the mean that it has in the data.",
            uses_inputs=False,
            max_sites=None,
            streams=True,
        ),
        colour="#D55E00",
    ),
    ModelEntry(
        "uniform",
        "Uniform",
        "bornline.models.baselines.uniform:Uniform",
        baseline=Baseline(
            "bornline.models.baselines.uniform:fit_uniform",
            "Make each bit a fair coin. This learns nothing, so any useful model must score better.",
            max_sites=None,
            streams=True,
        ),
        colour="#888888",
        marker="x",
    ),
)
