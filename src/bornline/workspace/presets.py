"""Presets: ready-made sets of values for params.yaml, which `bornline run --preset NAME` writes into that file.

A preset first resets the settings to their defaults, and then applies its own values. It does not touch the user's own
files, devices, budget of shots or report settings.
"""

from __future__ import annotations

import copy
from collections.abc import Iterator
from typing import Any

from bornline.core.registry import MODELS, baselines
from bornline.runtime.errors import InputError, quoted, suggestion
from bornline.workspace.params import Params

# Each preset's values that differ from the defaults, by their dotted keys.
PRESETS: dict[str, dict[str, Any]] = {
    "default": {},
    "quick": {
        "experiments.sizes": ["1x2x2", "2x2x12"],
        "experiments.chips": {},
        "experiments.examples": {},
        "seeds": [0],
        "generate.rows": 10_000,
        "train.curve_rows": [3000],
        "baselines.transformer.steps": 200,
    },
    # Huang et al. (2025), Appendices C.2 and C.3, with the smallest of their transformers.
    "paper": {
        "experiments.sizes": ["1x1x12", "1x2x12", "2x2x12", "2x3x12", "3x3x12", "4x4x12"],
        "experiments.chips": {
            f"willow-{qubits}": {"device": "calibrated:willow_pink", "qubits": qubits, "depth": 12}
            for qubits in (32, 68)
        },
        "experiments.circuits": ["67x8", "67x16", "67x24", "67x32"],
        "experiments.examples": {},
        "seeds": [0, 1, 2, 3, 4],
        "generate.rows": 200_000,
        "generate.max_width": 18,
        "train.curve_rows": [10_000, 50_000],
        "sample.shots": 200_000,
        "sample.true_angles": True,
        "sample.clifford": True,
        "baselines.shots": 200_000,
        "baselines.xgboost.max_sites": 48,
        "baselines.transformer.max_sites": 24,
        "baselines.transformer.layers": 4,
        "baselines.transformer.steps": 39_000,  # 50 epochs
        "baselines.transformer.learning_rate": 0.003,
    },
}

# The experiments and seeds of a new workspace.
_DEFAULT_EXPERIMENTS: dict[str, Any] = {
    "experiments.sizes": ["1x2x2", "1x2x3", "1x2x4", "2x2x3", "2x2x4", "2x2x12", "3x3x12"],
    "experiments.chips": {"willow": {"device": "calibrated:willow_pink", "qubits": 68, "depth": 12}},
    "experiments.circuits": [],
    "experiments.examples": {
        "gaussian": {"model": "dqgm", "qubits": 6},
        "digits": {"model": "iqp", "order": 2, "device": "noisy"},
    },
    "seeds": [0, 1],
}
_SECTIONS_TO_RESET = ("generate", "train", "sample", "baselines", "score", "mapping")
# The keys of the section `sample` that say which devices to use, and how.
_DEVICE_KEYS = ("devices", "inputs", "circuits", "decouple", "budget", "timeout", "noise")


def _flatten(prefix: str, section: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Yield each value of a nested dictionary with its dotted key, such as "sample.noise.readout"."""
    for key, value in section.items():
        if isinstance(value, dict):
            yield from _flatten(f"{prefix}.{key}", value)
        else:
            yield f"{prefix}.{key}", value


def preset_values(name: str, *, with_devices: bool = False) -> dict[str, Any]:
    """Return the values that the named preset writes to params.yaml, by their dotted keys.

    With `with_devices`, the defaults of the devices' settings are included too.
    """
    if name not in PRESETS:
        raise InputError(f"There is no preset {quoted(name)}. {suggestion(name, PRESETS)}")
    defaults = copy.deepcopy(_DEFAULT_EXPERIMENTS)
    for key in _SECTIONS_TO_RESET:
        section_class: Any = Params.model_fields[key].annotation
        defaults.update(_flatten(key, section_class().model_dump()))

    # The settings of other packages' models are not written, so that the file still opens where those are missing.
    untouched = [f"baselines.{model}." for model in baselines() if not MODELS.is_built_in(model)]
    if not with_devices:
        untouched += [f"sample.{key}" for key in _DEVICE_KEYS]
    values = {key: value for key, value in defaults.items() if not key.startswith(tuple(untouched))}
    return values | PRESETS[name]
