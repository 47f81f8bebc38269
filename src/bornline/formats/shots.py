"""Writing the shots of a model, with the columns that suit that model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from bornline.core.protocols import Model, NumericModel, UnconditionalModel
from bornline.core.samples import Rows
from bornline.formats.files import PathLike
from bornline.formats.samples import write_samples


def write_shots(path: PathLike, model: Model, rows: Rows, provenance: Mapping[str, Any]) -> int:
    """Write the rows that a model drew, with a record `provenance` of how it did so. Return the number of shots.

    The column x is left out if the model takes no input, and a column `value` is added if it draws numbers.
    """
    value = model.values if isinstance(model, NumericModel) and model.has_values else None
    with_x = not isinstance(model, UnconditionalModel)
    return write_samples(path, rows, provenance=provenance, value=value, with_x=with_x)
