"""Writing a model to a file, and reading one whose class the caller already knows.

A model's file is JSON. Its key `kind` names an entry in the registry of models, its key `format_version` says which
version of that kind's format it has, and the model's class defines the other keys. This module imports no model's
class, so code that uses it depends only on the kinds of model that it names itself.
"""

from __future__ import annotations

from typing import Any, TypeVar, cast

from bornline.core.protocols import Model, ModelClass
from bornline.core.registry import MODELS, ModelEntry
from bornline.formats.documents import check_version, read_json, write_json
from bornline.formats.files import PathLike, check_output, prefix_errors
from bornline.runtime.errors import InputError, quoted, suggestion

M = TypeVar("M", bound=Model)


def entry_of(content: Any, path: PathLike) -> ModelEntry:
    """Return the registry's entry for the `kind` in a model file's content. `path` is for error messages."""
    if not isinstance(content, dict) or "kind" not in content:
        raise InputError(f'{path} is not a model: the key "kind" is missing. `bornline fit` writes models.')
    kind = content["kind"]
    entry = MODELS.get(kind) if isinstance(kind, str) else None
    if entry is None:
        hint = suggestion(str(kind), [known.name for known in MODELS])
        raise InputError(
            f"{path}: kind is {quoted(kind)}, which is no model. {hint} If another package wrote it, install that."
        )
    return entry


def build_model(model_class: ModelClass, content: dict[str, Any], path: PathLike) -> Model:
    """Make a model from its file's content, and turn any fault in that content into an InputError."""
    check_version(content, model_class.format_version, path)
    with prefix_errors(path):
        try:
            return model_class.from_json(content)
        except InputError:
            raise
        except KeyError as error:
            raise InputError(f"the key {error} is missing. Add it, or fit the model again.") from None
        except (TypeError, ValueError, AttributeError, IndexError, OverflowError) as error:
            raise InputError(f"the model is damaged ({quoted(str(error), 120)}). Copy or fit it again.") from None


def load_model_of(path: PathLike, *classes: type[M]) -> M:
    """Read a model that must be of one of these classes. Unlike `load_model`, this imports no other kind of model."""
    content = read_json(path)
    entry = entry_of(content, path)
    for model_class in classes:
        if entry.model_class == f"{model_class.__module__}:{model_class.__name__}":
            return cast(M, build_model(cast(ModelClass, model_class), content, path))
    wanted = " or ".join(model_class.__name__ for model_class in classes)
    raise InputError(f"{path} is another kind of model, {entry.name}, and this needs an {wanted}.")


def save_model(path: PathLike, model: Model) -> None:
    """Write a model of any kind to a file, whole or not at all.

    Args:
        path: The file to write. It must end in .json.
        model: The model. `load_model` reads it back.

    Raises:
        InputError: The file has another extension, or cannot be written.

    Examples:
        >>> from bornline import IDQNN, lattice, save_model
        >>> save_model("model.json", IDQNN(lattice(1, 2, depth=1), [0.3, 1.2]))
    """
    check_output(path, [".json"])
    write_json(path, model.to_json())
