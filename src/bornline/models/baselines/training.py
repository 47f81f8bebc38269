"""Train any baseline (a classical model to compare with) by its name in the registry of models.

The baselines' own functions take different arguments. Commands and stages call this module, and so need not know them.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from bornline.core.batches import join_batches
from bornline.core.protocols import Model
from bornline.core.registry import baselines, load_baseline
from bornline.core.samples import Rows


def fit_baseline(name: str, rows: Rows, rng: np.random.Generator, settings: Mapping[str, Any]) -> Model:
    """Train the baseline of this name on `rows`, and return the model.

    A setting that is missing from `settings` takes its default. `rng` is used only if the training is random.
    """
    baseline = baselines()[name]
    fit, _ = load_baseline(name)
    arguments = {setting.name: setting.default for setting in baseline.settings}
    arguments.update(settings)
    if baseline.is_random:
        arguments["rng"] = rng
    data = rows if baseline.streams else join_batches(rows)
    return fit(data, **arguments)
