"""link and library: letting DVC see the installed code, and which part of it each stage runs.

`link` points .installed/ at the package. `library` depends on that, and writes a fingerprint for each stage: a hash of
the modules that it imports. Stages depend on their fingerprint, so a change reruns only those that it can affect.
"""

from __future__ import annotations

import ast
import hashlib
import os
import secrets
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import bornline
from bornline.formats.files import write_text

_PACKAGE = Path(bornline.__file__).resolve().parent

# Where each stage starts. Modules that are imported by a computed name, such as a model's, are listed too.
_ROOTS = {
    "generate": ["tasks.generate"],
    "train": ["tasks.train"],
    "generate-iqp": ["tasks.iqp.generate"],
    "train-iqp": ["tasks.iqp.train"],
    "sample": ["tasks.sample", "tasks.iqp.sample", "devices.device", "iqp.model", "iqp.extended.model"],
    "baselines": ["tasks.baselines"],
    "score": ["tasks.score", "tasks.iqp.score", "iqp.extended.model", "tomography.qnn"],
    "mapping": ["tasks.mapping"],
    "compress": ["tasks.compress"],
    "study": ["tasks.study", "tasks.studies.*"],
    "report": ["tasks.report", "reports.*"],
}
# These decide where work runs and what a message says, but never a result.
_INERT = {"cluster", "errors", "progress", "tasks.library", "tasks.purchases", "tasks.stage", "tasks.tracking.track"}
# These import something of every family, and a stage uses only the families that it imports itself.
_HUBS = {"formats.models", "tasks.workspace"}
_ALWAYS = ["tasks.settings", "tasks.fields", "tasks.studies.settings"]  # for the defaults of params


def _file_of(module: str) -> Path | None:
    path = _PACKAGE.joinpath(*module.split("."))
    return next((file for file in (path.with_suffix(".py"), path / "__init__.py") if file.is_file()), None)


def _running(node: ast.AST) -> Iterator[ast.AST]:
    """Every node, but for those that only a type checker reads."""
    yield node
    if not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from _running(child)


@cache
def _read(file: Path) -> tuple[str, frozenset[str]]:
    """A module's code without its docstrings and lines of comment, and the modules of ours that it imports."""
    text = file.read_text(encoding="utf-8")
    names, prose = set(), set[int]()
    for node in _running(ast.parse(text)):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            names |= {f"{node.module}.{alias.name}" for alias in node.names} | {str(node.module)}
        elif isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant) and isinstance(node.value.value, str):
            prose.update(range(node.lineno, (node.end_lineno or 0) + 1))
    lines = [line for k, line in enumerate(text.split("\n"), 1) if k not in prose and line.strip()[:1] not in ("", "#")]
    ours = {name.removeprefix("bornline.") for name in names if name.startswith("bornline.")}
    return "\n".join(lines), frozenset(ours)


def modules_of(stage: str) -> dict[str, Path]:
    """The modules that a stage may run."""
    pending, found = [], {}
    for root in _ROOTS[stage]:
        files = _PACKAGE.joinpath(*root.split(".")[:-1]).rglob("*.py") if root.endswith("*") else []
        pending += [root, *(".".join(file.relative_to(_PACKAGE).with_suffix("").parts) for file in files)]
    while pending:
        module = pending.pop()
        if module not in found and module not in _INERT and (file := _file_of(module)):
            found[module] = file
            pending += [] if module in _HUBS or module in _ALWAYS else _read(file)[1]
    return found | {module: file for module in _ALWAYS if (file := _file_of(module))}


def fingerprint(*stages: str) -> str:
    """The same for the same code, however it was installed."""
    files = {module: file for stage in stages for module, file in modules_of(stage).items()}
    code = [f"{module}\n{_read(file)[0]}" for module, file in sorted(files.items())]
    pages = [page.read_text(encoding="utf-8") for page in _PACKAGE.glob("reports/*.html") if "report" in stages]
    return hashlib.sha256("\n".join(code + pages).encode()).hexdigest()


def link(root: Path) -> None:
    """Point the workspace at the package that is running. An editable install keeps tasks/ apart."""
    folder = root / ".installed"
    if not (folder / "linked").exists():
        write_text(folder / "linked", "These links let DVC watch bornline's code. `bornline stage link` makes them.\n")
    for name, target in (("bornline", _PACKAGE), ("tasks", (_PACKAGE / "tasks").resolve())):
        text = os.path.relpath(target, folder) if root in target.parents else str(target)  # it may move with the root
        if not (folder / name).is_symlink() or str((folder / name).readlink()) != text:
            pending = folder / f".{secrets.token_hex(4)}.part"
            pending.symlink_to(text, target_is_directory=True)
            pending.replace(folder / name)


def write_fingerprints(root: Path) -> None:
    for stage in _ROOTS:
        write_text(root / "data" / "library" / stage, fingerprint(stage) + "\n")
