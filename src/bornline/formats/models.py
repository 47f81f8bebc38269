"""Model files: JSON with a `kind` and a `format_version`."""

from __future__ import annotations

import importlib
from collections.abc import Mapping
from typing import Any

from bornline.errors import InputError, shown, suggestion
from bornline.formats.documents import check_version, read_json, write_json
from bornline.formats.files import PathLike, about, check_output
from bornline.formats.samples import write_samples
from bornline.iqp.born import BornMachine
from bornline.iqp.extended.ansatz import MAX_VALUE_BITS
from bornline.iqp.extended.model import ExtendedIQP
from bornline.model import Model
from bornline.samples import Rows

# Each module is imported only when its kind is read, since torch and XGBoost take seconds.
_KINDS = {
    "idqnn": ("bornline.idqnn.model", "IDQNN"),
    "iqp": ("bornline.iqp.model", "IQP"),
    "dqgm": ("bornline.iqp.extended.model", "ExtendedIQP"),
    "qcbm": ("bornline.iqp.extended.model", "ExtendedIQP"),
    "qnn": ("bornline.tomography.qnn", "QNN"),
    "independent": ("bornline.baselines.independent", "Independent"),
    "xgboost": ("bornline.baselines.boosted", "BoostedTrees"),
    "transformer": ("bornline.baselines.transformer", "Transformer"),
    "uniform": ("bornline.baselines.uniform", "Uniform"),
}


def model_from(content: Any, path: PathLike) -> Model:
    if not isinstance(content, dict) or "kind" not in content:
        raise InputError(f'{path} is not a model: the key "kind" is missing. `bornline fit` writes models.')
    kind = content["kind"]
    if not isinstance(kind, str) or kind not in _KINDS:
        raise InputError(f"{path}: kind is {shown(kind)}, which is no model. {suggestion(str(kind), _KINDS)}")
    module_name, class_name = _KINDS[kind]
    module = importlib.import_module(module_name)
    check_version(content, module.FORMAT_VERSION, path)
    with about(path):
        try:
            model: Model = getattr(module, class_name).from_json(content)
        except InputError:
            raise
        except KeyError as error:
            raise InputError(f"the key {error} is missing. Add it, or fit the model again.") from None
        except (TypeError, ValueError, AttributeError, IndexError, OverflowError) as error:
            raise InputError(f"the model is damaged ({shown(str(error), 120)}). Copy or fit it again.") from None
    return model


def load_model(path: PathLike) -> Model:
    """Read a model of any kind."""
    return model_from(read_json(path), path)


def save_model(path: PathLike, model: Model) -> None:
    """Write a model as JSON, whole or not at all."""
    check_output(path, [".json"])
    write_json(path, model.to_json())


def write_shots(path: PathLike, model: Model, rows: Rows, provenance: Mapping[str, Any]) -> int:
    """Write a model's samples: without x if it takes none, and with the column `value` if it draws numbers."""
    value = model.values if isinstance(model, ExtendedIQP) and model.n <= MAX_VALUE_BITS else None
    return write_samples(path, rows, provenance=provenance, value=value, with_x=not isinstance(model, BornMachine))
