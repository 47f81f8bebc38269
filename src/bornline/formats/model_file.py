"""Writing a model to a file, and reading one whose class the caller already knows.

A model's file is JSON. Its key `kind` names an entry in the registry of models, its key `format_version` says which
version of that kind's format it has, and the model's class defines the other keys. This module imports no model's
class, so code that uses it depends only on the kinds of model that it names itself.
"""

from __future__ import annotations

import json
import math
from typing import Any, TypeVar, cast

from bornline.core.protocols import Model, ModelClass
from bornline.core.registry import MODELS, ModelEntry
from bornline.formats.documents import check_version, read_json, write_json
from bornline.formats.files import PathLike, check_output, prefix_errors
from bornline.runtime.errors import InputError, quoted, short_list, suggestion
from bornline.runtime.notices import notify

M = TypeVar("M", bound=Model)

_LIKELY_DEGREES = 8 * math.pi  # nobody writes so large an angle in radians


class _WatchedContent(dict[str, Any]):
    """A file's content, which remembers the keys that were looked up, as `used_keys`."""

    def __init__(self, content: dict[str, Any]) -> None:
        super().__init__(content)
        self.used_keys = {"kind", "format_version"}

    def __getitem__(self, key: str) -> Any:
        self.used_keys.add(key)
        return super().__getitem__(key)

    def get(self, key: str, default: Any = None) -> Any:
        self.used_keys.add(key)
        return super().get(key, default)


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
    watched = _WatchedContent(content)
    with prefix_errors(path):
        try:
            model = model_class.from_json(watched)
        except InputError:
            raise
        except KeyError as error:
            raise InputError(f"the key {error} is missing. Add it, or fit the model again.") from None
        except (TypeError, ValueError, AttributeError, IndexError, OverflowError) as error:
            raise InputError(f"the model is damaged ({quoted(str(error), 120)}). Copy or fit it again.") from None
    _notify_unused_keys(model, watched, path)
    _notify_likely_degrees(content, path)
    return model


def _notify_unused_keys(model: Model, content: _WatchedContent, path: PathLike) -> None:
    """Name the keys that the model did not read, unless they only say what it would write itself, such as its n."""
    unread = {key: value for key, value in content.items() if key not in content.used_keys}
    written = json.loads(json.dumps(model.to_json())) if unread else {}
    if unused := [quoted(key) for key, value in unread.items() if written.get(key) != value]:
        notify(f"{path}: ignored the keys {short_list(unused, 6)}.")


def _notify_likely_degrees(content: dict[str, Any], path: PathLike) -> None:
    """Say so if a model that was not fitted has angles that look like degrees."""
    theta = content.get("theta")
    if isinstance(theta, list) and not content.get("fit"):
        largest = max((abs(angle) for angle in theta if type(angle) in (int, float)), default=0)
        if _LIKELY_DEGREES < largest <= 360:
            notify(f"{path}: theta has angles as large as {largest:g}. They were read as radians, and not as degrees.")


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
