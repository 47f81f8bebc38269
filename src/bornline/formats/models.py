"""Reading a model of any kind from its JSON file.

The file's key `kind` names an entry in the registry of models, and that entry says which class to import and build.
"""

from __future__ import annotations

from typing import Any

from bornline.core.protocols import Model
from bornline.core.registry import load_model_class
from bornline.formats.documents import read_json
from bornline.formats.files import PathLike
from bornline.formats.model_file import build_model, entry_of


def model_from(content: Any, path: PathLike) -> Model:
    """Make a model from the content of a file that was already read. `path` is for error messages."""
    entry = entry_of(content, path)
    return build_model(load_model_class(entry.name), content, path)


def load_model(path: PathLike) -> Model:
    """Read a model of any kind, quantum or classical.

    Args:
        path: A JSON file that `save_model` or `bornline fit` wrote.

    Returns:
        The model, as an object of its own class, such as `IDQNN`.

    Raises:
        InputError: The file is missing or damaged, holds no model, or is from a later version of bornline.

    Examples:
        >>> from bornline import IDQNN, lattice, load_model, save_model
        >>> save_model("model.json", IDQNN(lattice(1, 2, depth=1), [0.3, 1.2]))
        >>> load_model("model.json").theta.tolist()
        [0.3, 1.2]
    """
    return model_from(read_json(path), path)
