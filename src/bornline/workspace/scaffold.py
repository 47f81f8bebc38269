"""Making a new workspace."""

from __future__ import annotations

import shutil
import subprocess
import sys
from pathlib import Path

import bornline
from bornline.formats.files import PathLike, write_text
from bornline.runtime.errors import InputError, StageError
from bornline.workspace.layout import OUTPUTS
from bornline.workspace.params_file import params_text, with_values
from bornline.workspace.presets import preset_values


def template(name: str) -> Path:
    package = Path(bornline.__file__).parent
    packaged = package / "templates" / name
    return packaged if packaged.exists() else package.parents[1] / name  # an editable install uses the checkout's


def _call(root: Path, *command: str, check: bool = True) -> bool:
    done = subprocess.run(command, cwd=root, capture_output=True, text=True, stdin=subprocess.DEVNULL)
    if done.returncode and check:
        raise StageError(f"`{' '.join(command)}` failed in {root}:\n{done.stderr.strip()}")
    return done.returncode == 0


def _ignore(path: Path, patterns: list[str]) -> None:
    existing = path.read_bytes() if path.exists() else b""
    missing = [pattern for pattern in patterns if pattern.encode() not in existing.splitlines()]
    with path.open("a") as file:
        file.write(
            ("\n" if existing and not existing.endswith(b"\n") else "") + "".join(f"{line}\n" for line in missing)
        )


def init_workspace(directory: PathLike) -> Path:
    """Write the default params.yaml and dvc.yaml, and put the folder under DVC.

    A folder outside any git repository becomes one, with a first commit, which `dvc exp run` needs.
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
    # Inside a repository that ignores it, a folder needs a repository of its own.
    in_git = (
        has_git
        and _call(root, "git", "rev-parse", check=False)
        and not _call(root, "git", "check-ignore", "dvc.lock", check=False)
    )
    if has_git and not in_git:
        _call(root, "git", "init", "--quiet")
    if not (root / ".dvc").is_dir():
        mode = ["--no-scm"] if not has_git else [] if (root / ".git").exists() else ["--subdir"]
        _call(root, sys.executable, "-m", "dvc", "init", "--quiet", *mode)
        with (root / ".dvc" / "config").open("a") as config:
            config.write(
                ("" if mode == ["--no-scm"] else "[core]\n") + "    analytics = false\n    check_update = false\n"
            )
    _ignore(root / ".gitignore", ["/.bornline/", "/.installed/", "/nights", *(f"/data/{kind}/" for kind in OUTPUTS)])
    _ignore(root / ".dvcignore", ["/.bornline/", ".*.part", "__pycache__/"])

    # The checkout's params.yaml is also in use there, so its values may have been changed.
    fresh: dict[str, object] = preset_values("default", with_devices=True) | {
        "experiments.datasets": {},
        "experiments.measured": {},
        "experiments.tables": {},
        "experiments.compressions": {},
        "experiments.studies": {},
    }
    write_text(
        root / "params.yaml", with_values(params_text(template("params.yaml")), fresh, template("params.yaml"))[0]
    )
    write_text(root / "dvc.yaml", template("dvc.yaml").read_text(encoding="utf-8"))
    if has_git and not in_git:
        named = all(_call(root, "git", "config", key, check=False) for key in ("user.name", "user.email"))
        author = [] if named else ["-c", "user.name=bornline", "-c", "user.email=bornline@localhost"]
        _call(root, "git", "add", "params.yaml", "dvc.yaml", ".gitignore", ".dvcignore", ".dvc")
        _call(root, "git", *author, "commit", "--quiet", "-m", "Start a bornline workspace", check=False)
    return root
