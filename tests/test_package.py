import ast
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import bornline

ROOT = Path(__file__).parents[1]
SOURCES = {
    "cli": list(ROOT.glob("src/bornline/cli/*.py")),
    "flows": list(ROOT.glob("flows/*.py")),
    "tasks": list(ROOT.glob("tasks/**/*.py")),
    "library": [
        path
        for path in ROOT.glob("src/bornline/**/*.py")
        if path.relative_to(ROOT).parts[2] not in ("cli", "flows", "tasks", "__init__.py", "__main__.py")
    ],
}


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            yield from (f"{getattr(node, 'module', '')}.{alias.name}".strip(".") for alias in node.names)


@pytest.mark.parametrize(
    ("layer", "banned"),
    [
        ("library", ("bornline.cli", "bornline.flows", "bornline.tasks", "prefect", "dvc", "mlflow")),
        ("tasks", ("bornline.cli", "bornline.flows", "prefect")),
        ("flows", ("bornline.cli",)),
    ],
)
def test_imports_point_one_way(layer, banned):
    assert SOURCES[layer]
    assert [(path.name, name) for path in SOURCES[layer] for name in imports_of(path) if name.startswith(banned)] == []


def test_the_public_api_is_importable_and_documented():
    reference = (ROOT / "docs" / "library.md").read_text()
    assert sorted(bornline.__all__) == sorted(" ".join(bornline._MODULES.values()).split())
    assert [
        name for name in bornline.__all__ if not getattr(bornline, name).__doc__ or f"`{name}" not in reference
    ] == []


def test_the_wheel_holds_every_module_and_the_templates(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    (wheel,) = tmp_path.glob("bornline-*.whl")
    names = {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info" not in name}
    modules = {
        str(path.relative_to(ROOT)).removeprefix("src/bornline/") for paths in SOURCES.values() for path in paths
    }
    extras = {"templates/params.yaml", "templates/dvc.yaml", "reports/page.html", "py.typed"}
    assert {f"bornline/{name}" for name in modules | extras} <= names
    assert all(name.startswith("bornline/") for name in names)
    assert wheel.name.split("-")[1] == bornline.__version__


@pytest.mark.parametrize("page", ["README.md", "docs/library.md"])
def test_the_docs_python_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)), {})
    assert "±" in capsys.readouterr().out
