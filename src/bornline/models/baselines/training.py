"""Training any classical model of the registry through one call."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from bornline.core.protocols import Model
from bornline.core.registry import baselines, load_baseline
from bornline.core.samples import Rows, join_batches


def fit_baseline(name: str, rows: Rows, rng: np.random.Generator, settings: Mapping[str, Any]) -> Model:
    """Train the classical model of this name. A setting that is left out takes its default from the registry."""
    baseline = baselines()[name]
    fit, _ = load_baseline(name)
    arguments = {setting.name: setting.default for setting in baseline.settings} | dict(settings)
    if baseline.is_random:
        arguments["rng"] = rng
    return fit(rows if baseline.streams else join_batches(rows), **arguments)
