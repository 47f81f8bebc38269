"""A stage's fingerprint: a hash of the code that it may run, and of the versions of the numerical packages in that.

Each stage depends on its own fingerprint in dvc.yaml, so a change to the code reruns only the stages that it can
affect. Nothing is listed by hand: the search starts at the stage's module in `tasks`, and follows every import. Where a
module imports one of the registry's loaders, the search also follows the entries that this loader can load.
"""

from __future__ import annotations

import hashlib
import json
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib import machinery, metadata, util
from pathlib import Path

import bornline
from bornline.core import registry
from bornline.workspace.source import SourceFile, read_source_file
from bornline.workspace.stages import SHARED_STAGES, STAGES

PACKAGE = Path(bornline.__file__).resolve().parent

# Packages that cannot change a number. To leave one out of this set costs a needless rerun, and never a stale result.
_NOT_NUMERICAL = {
    "cloudpickle",
    "dask",
    "distributed",
    "filelock",
    "google",
    "mlflow",
    "pandas",
    "psutil",
    "pydantic",
    "ruamel",
    "sqlalchemy",
    "threadpoolctl",
    "tqdm",
}


@dataclass(frozen=True)
class StageCode:
    """The code that some stages may run.

    Attributes:
        modules: The source of each module of bornline's or of a plugin's, by its dotted name.
        packages: The names under which they import other packages, such as "numpy".
    """

    modules: dict[str, SourceFile]
    packages: set[str]


def stage_modules() -> dict[str, list[str]]:
    """Return the name of each fingerprint, with the modules under `tasks` that it starts from.

    A stage that is a folder has one fingerprint for each of its modules, such as "train-iqp", and one for them all.
    """
    found: dict[str, list[str]] = {}
    for stage in (*STAGES, *SHARED_STAGES):
        parts = sorted(file.stem for file in (PACKAGE / "tasks" / stage).glob("[!_]*.py"))
        found |= {f"{stage}-{part}": [f"{stage}.{part}"] for part in parts}
        found[stage] = [f"{stage}.{part}" for part in parts] or [stage]
    del found["link"], found["library"]  # they make the fingerprints, and run after any change
    return found


@cache
def _file_of(name: str) -> Path | None:
    """Return the source file of the module with this dotted name, without importing it. None if it is no module."""
    top, *parts = name.split(".")
    spec = util.find_spec(top)
    for part in parts:
        folders = spec.submodule_search_locations if spec else None
        spec = machinery.PathFinder.find_spec(part, list(folders)) if folders else None
    return Path(spec.origin) if spec and spec.origin and spec.origin.endswith(".py") else None


def _imported_by(module: str, source: SourceFile) -> Iterator[str]:
    """Yield the dotted names that a module imports, through the registry and the public API too."""
    if module == registry.__name__:
        yield from registry.MODELS.built_in_modules + registry.DEVICES.built_in_modules
    for name in source.imports:
        parent, _, last = name.rpartition(".")
        yield name
        if parent == registry.__name__:
            arguments: Iterable[str | None] = source.literal_arguments.get(last) or [None]
            for argument in arguments:
                yield from registry.modules_loaded_by(last, argument)
        elif parent == "bornline" and last in bornline.__all__:
            public_api = read_source_file(PACKAGE / "__init__.pyi", "bornline")
            yield from (full_name for full_name in public_api.imports if full_name.endswith(f".{last}"))


def stage_code(*stage_modules: str) -> StageCode:
    """Find the code that these modules under `tasks` may run. Name them as in "baselines" or "train.iqp"."""
    pending = [f"bornline.tasks.{module}" for module in stage_modules]
    followed = {"bornline"}  # the packages whose source is read: ours, and any plugin that a loader can reach
    for loader in ("load_model_class", "load_baseline", "load_connector"):
        followed |= {module.partition(".")[0] for module in registry.modules_loaded_by(loader)}

    code = StageCode({}, set())
    seen = {"bornline"}  # its __init__ only lists the public names and the version
    while pending:
        name = pending.pop()
        if name in seen:
            continue
        seen.add(name)
        parent, top = name.rpartition(".")[0], name.partition(".")[0]
        if top not in followed:
            if top not in sys.stdlib_module_names:
                code.packages.add(top)
            continue
        if parent:
            pending.append(parent)  # importing a module runs the __init__ of each package above it
        if file := _file_of(name):
            code.modules[name] = read_source_file(file, name if file.name == "__init__.py" else parent)
            pending += _imported_by(name, code.modules[name])
    return code


def _distributions_of(package: str) -> list[metadata.Distribution]:
    """Return the installed distributions that provide a package, such as scikit-learn for "sklearn"."""
    with suppress(metadata.PackageNotFoundError):
        return [metadata.distribution(package)]
    # A distribution lists its files in RECORD. Searching that text is ten times as fast as the general way below.
    line_start = f"\n{package}/__init__.py,"
    found = [each for each in metadata.distributions() if line_start in "\n" + (each.read_text("RECORD") or "")]
    return found or [metadata.distribution(name) for name in metadata.packages_distributions().get(package, [])]


@cache
def package_version(package: str) -> str | None:
    """Return the version of the package that is imported under this name, or None if it is not installed.

    A label for the build, as in torch's "+cpu", is left out, so that one workspace can serve several machines.
    """
    if util.find_spec(package) is None:
        return None
    versions = {distribution.version.partition("+")[0] for distribution in _distributions_of(package)}
    return ",".join(sorted(versions))


def _versions(code: StageCode) -> dict[str, str | None]:
    return {package: package_version(package) for package in code.packages - _NOT_NUMERICAL}


def _digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def fingerprint(*stage_modules: str) -> str:
    """Return the fingerprint of these modules under `tasks`. It is the same for the same code, however installed."""
    code = stage_code(*stage_modules)
    folders = {file.parent for file in map(_file_of, code.modules) if file and file.name == "__init__.py"}
    templates = sorted(page.read_text(encoding="utf-8") for folder in folders for page in folder.glob("*.html"))
    return _digest({name: source.digest for name, source in code.modules.items()}, _versions(code), templates)


def environment_fingerprint() -> str:
    """Return a hash of what any stage uses from outside bornline: the code of plugins, and packages' versions."""
    code = stage_code(*(module for modules in stage_modules().values() for module in modules))
    plugins = {name: source.digest for name, source in code.modules.items() if not name.startswith("bornline.")}
    return _digest(plugins, _versions(code))
