import ast
import re
import subprocess
import sys
import zipfile
from collections import Counter
from pathlib import Path

import pytest

import bornline

ROOT = Path(__file__).parents[2]
SOURCES = [path for folder in ("src/bornline", "flows", "tasks") for path in (ROOT / folder).rglob("*.py")]


def test_the_public_api_is_importable_and_documented():
    reference = (ROOT / "docs" / "library.md").read_text()
    (declared,) = re.findall(r"__all__ = (\[.*?\])", (ROOT / "src/bornline/__init__.pyi").read_text(), re.DOTALL)
    assert sorted(ast.literal_eval(declared)) == sorted(bornline.__all__)
    assert [
        name for name in bornline.__all__ if not getattr(bornline, name).__doc__ or f"`{name}" not in reference
    ] == []


def test_one_class_name_names_one_class():
    trees = [ast.parse(path.read_text()) for path in SOURCES]
    names = Counter(node.name.lstrip("_") for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    assert names["Samples"] == 1
    assert [name for name, count in names.items() if count > 1] == []


def test_help_imports_nothing_heavy_and_sampling_does_not_import_pandas():
    program = (
        "import sys, bornline.cli; bornline.cli.build_parser(); print(*sys.modules)\n"
        "bornline.Samples([[0, 1]]); bornline.IDQNN; print(*sys.modules)"
    )
    for_help, for_models = map(
        str.split, subprocess.check_output([sys.executable, "-c", program], text=True).splitlines()
    )
    assert "bornline.cli.compress" in for_help
    assert not {"numpy", "pandas", "pydantic", "cirq", "torch"} & set(for_help)
    assert "pandas" not in for_models


def test_the_wheel_holds_every_module_and_the_templates(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    (wheel,) = tmp_path.glob("bornline-*.whl")
    names = {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info" not in name}
    modules = {str(path.relative_to(ROOT)).removeprefix("src/bornline/") for path in SOURCES}
    extras = {"templates/params.yaml", "templates/dvc.yaml", "reports/page.html", "py.typed", "__init__.pyi"}
    assert {f"bornline/{name}" for name in modules | extras} <= names
    assert all(name.startswith("bornline/") for name in names)
    assert wheel.name.split("-")[1] == bornline.__version__


@pytest.mark.parametrize("page", ["README.md", "docs/library.md"])
def test_the_docs_python_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)), {})
    assert "±" in capsys.readouterr().out
