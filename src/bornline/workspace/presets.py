"""Ready-made values for params.yaml. A preset leaves the user's own files, devices, budget and report alone."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from bornline.core.registry import MODELS, baselines
from bornline.runtime.errors import InputError, quoted, suggestion
from bornline.workspace.params import Params

PRESETS: dict[str, dict[str, Any]] = {
    "default": {},
    "quick": {
        "experiments.sizes": ["1x2x2", "2x2x12"],
        "experiments.examples": {},
        "seeds": [0],
        "generate.rows": 10_000,
        "train.curve_rows": [3000],
        "baselines.transformer.steps": 200,
    },
    # Huang et al. (2025), Appendices C.2 and C.3, with the smallest of their transformers.
    "paper": {
        "experiments.sizes": ["1x1x12", "1x2x12", "2x2x12", "2x3x12", "3x3x12", "4x4x12", "8x4x12", "17x4x12"],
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
_LEFT_ALONE = ("devices", "inputs", "circuits", "decouple", "budget", "timeout", "noise")  # of the section sample


def _leaves(prefix: str, content: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in content.items():
        yield from (_leaves(f"{prefix}.{key}", value) if isinstance(value, dict) else [(f"{prefix}.{key}", value)])


def preset_values(name: str, *, with_devices: bool = False) -> dict[str, Any]:
    """Dotted keys and their values."""
    if name not in PRESETS:
        raise InputError(f"There is no preset {quoted(name)}. {suggestion(name, PRESETS)}")
    values: dict[str, Any] = {
        "experiments.sizes": ["1x2x2", "1x2x3", "1x2x4", "2x2x3", "2x2x4", "2x2x12", "3x3x12"],
        "experiments.circuits": [],
        "experiments.examples": {"gaussian": {"model": "dqgm", "qubits": 6}, "digits": {"model": "iqp", "order": 2}},
        "seeds": [0, 1],
    }
    for key in ("generate", "train", "sample", "baselines", "score", "mapping"):
        section: Any = Params.model_fields[key].annotation
        values.update(_leaves(key, section().model_dump()))
    kept = tuple(f"sample.{key}" for key in _LEFT_ALONE if not with_devices)
    # Other packages' models are left alone too, so that the file still opens where those are not installed.
    kept += tuple(f"baselines.{model}." for model in baselines() if not MODELS.is_built_in(model))
    return {key: value for key, value in values.items() if not key.startswith(kept)} | PRESETS[name]
