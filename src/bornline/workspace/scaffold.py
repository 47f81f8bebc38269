"""`bornline init` as a function: making a new workspace, and putting it under git and DVC."""

from __future__ import annotations

import shutil
import subprocess
import sys
from pathlib import Path

import bornline
from bornline.formats.files import PathLike, write_text
from bornline.runtime.errors import InputError, StageError
from bornline.workspace.layout import OUTPUT_FOLDERS
from bornline.workspace.params_file import params_text, with_values
from bornline.workspace.presets import preset_values

# The parts of the section `experiments` that a new workspace leaves empty, and that no preset sets.
_EMPTY_EXPERIMENT_GROUPS = ("datasets", "measured", "tables", "compressions", "studies")


def template_path(name: str) -> Path:
    """Return the path of the params.yaml or dvc.yaml that new workspaces start from."""
    package = Path(bornline.__file__).parent
    packaged = package / "templates" / name
    if packaged.exists():
        return packaged
    return package.parents[1] / name  # an editable install uses the file at the root of the checkout


def _run(root: Path, *command: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run(command, cwd=root, capture_output=True, text=True, stdin=subprocess.DEVNULL)


def _succeeds(root: Path, *command: str) -> bool:
    return _run(root, *command).returncode == 0


def _run_or_raise(root: Path, *command: str) -> None:
    process = _run(root, *command)
    if process.returncode != 0:
        raise StageError(f"`{' '.join(command)}` failed in {root}:\n{process.stderr.strip()}")


def _is_versioned_by_git(root: Path) -> bool:
    """Whether the folder lies in a git repository, and is not ignored by it."""
    return _succeeds(root, "git", "rev-parse") and not _succeeds(root, "git", "check-ignore", "dvc.lock")


def _init_dvc(root: Path, *, has_git: bool) -> None:
    """Make the folder a DVC project, which sends no analytics and does not look for updates."""
    command = [sys.executable, "-m", "dvc", "init", "--quiet"]
    if not has_git:
        command.append("--no-scm")
    elif not (root / ".git").exists():
        command.append("--subdir")
    _run_or_raise(root, *command)
    with (root / ".dvc" / "config").open("a") as config:
        if has_git:  # with --no-scm, DVC has written this heading itself
            config.write("[core]\n")
        config.write("    analytics = false\n    check_update = false\n")


def _add_to_ignore_file(path: Path, patterns: list[str]) -> None:
    """Append the patterns that a .gitignore or .dvcignore lacks. The file is made if it is missing."""
    existing = path.read_bytes() if path.exists() else b""
    with path.open("a") as file:
        if existing and not existing.endswith(b"\n"):
            file.write("\n")
        for pattern in patterns:
            if pattern.encode() not in existing.splitlines():
                file.write(f"{pattern}\n")


def _default_params_text() -> str:
    """Return the text of a new params.yaml.

    The template's values are reset, because the checkout is a workspace too, and its user may have changed them.
    """
    values = preset_values("default", with_devices=True)
    for group in _EMPTY_EXPERIMENT_GROUPS:
        values[f"experiments.{group}"] = {}
    template = template_path("params.yaml")
    text, _ = with_values(params_text(template), values, template)
    return text


def _make_first_commit(root: Path) -> None:
    """Commit the new files. If git does not know the user's name and address, bornline is the author."""
    knows_user = all(_succeeds(root, "git", "config", key) for key in ("user.name", "user.email"))
    author = [] if knows_user else ["-c", "user.name=bornline", "-c", "user.email=bornline@localhost"]
    _run_or_raise(root, "git", "add", "params.yaml", "dvc.yaml", ".gitignore", ".dvcignore", ".dvc")
    _run(root, "git", *author, "commit", "--quiet", "-m", "Start a bornline workspace")  # a failure does no harm


def init_workspace(directory: PathLike) -> Path:
    """Make a workspace for the pipeline, as `bornline init` does.

    This writes params.yaml with the default settings and dvc.yaml with the stages, and puts the folder under DVC. If no
    git repository tracks the folder, it becomes one, with a first commit, which `dvc exp run` needs.

    Args:
        directory: The folder of the workspace. It is made if it is missing, and it may already hold other files.

    Returns:
        The absolute path of the workspace, which `run_pipeline` takes.

    Raises:
        InputError: The folder already has a params.yaml or a dvc.yaml, or it cannot be made.
        StageError: A command of git or DVC failed.

    Examples:
        >>> from bornline import init_workspace
        >>> root = init_workspace("study")
        >>> sorted(path.name for path in root.glob("*.yaml"))
        ['dvc.yaml', 'params.yaml']
    """
    root = Path(directory).resolve()
    for name in ("params.yaml", "dvc.yaml"):
        if (root / name).exists():
            raise InputError(f"{root / name} already exists, and was left as it is. Choose another folder.")
    try:
        (root / "data").mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{directory} cannot be made: {error.strerror}. Choose another folder.") from None

    has_git = shutil.which("git") is not None
    needs_repository = has_git and not _is_versioned_by_git(root)
    if needs_repository:
        _run_or_raise(root, "git", "init", "--quiet")
    if not (root / ".dvc").is_dir():
        _init_dvc(root, has_git=has_git)

    outputs = [f"/data/{name}/" for name in OUTPUT_FOLDERS]
    _add_to_ignore_file(root / ".gitignore", ["/.bornline/", "/.installed/", "/nights", "/jobs/*.lock", *outputs])
    _add_to_ignore_file(root / ".dvcignore", ["/.bornline/", ".*.part", "__pycache__/"])
    write_text(root / "params.yaml", _default_params_text())
    write_text(root / "dvc.yaml", template_path("dvc.yaml").read_text(encoding="utf-8"))
    if needs_repository:
        _make_first_commit(root)
    return root
