"""A stage's fingerprint covers what the stage really imports, and changes only when its results might."""

import importlib
import json
import subprocess
import sys
from pathlib import Path

import pytest
from ruamel.yaml import YAML

from bornline import init_workspace
from bornline.workspace import fingerprints
from bornline.workspace.fingerprints import fingerprint, stage_code, stage_modules
from bornline.workspace.layout import Workspace
from bornline.workspace.source import read_source_file
from bornline.workspace.stages import module_of, stages_of
from tests.support.workspaces import TINY, Study

ROOT = Path(__file__).parents[2]
EVERY_KIND = TINY | {
    "experiments.examples": {"gaussian": {"qubits": 3, "steps": 3}},
    "experiments.measured": {"lab": {"samples": "shots.csv", "ideal": "ideal.csv"}},
    "experiments.chips": {"grid": {"device": "noisy", "qubits": 2, "depth": 2}},
    "experiments.circuits": ["2x1"],
    "experiments.compressions": {"field": {"file": "field.txt", "times": [0.5]}},
    "experiments.studies": {"swaps": {"qubits": [4], "restarts": 2}},
    "baselines.xgboost.max_sites": 4,
    "baselines.transformer.max_sites": 4,
    "sample.devices": ["noisy", "qsim"],
    "sample.circuits": 2,
    "mapping.rows": [1000],
}


def test_each_stage_watches_every_module_and_package_that_it_imports(tmp_path):
    Study.make(tmp_path, None, EVERY_KIND)
    (tmp_path / "shots.csv").write_text("y,count\n00,30\n11,10\n")
    (tmp_path / "ideal.csv").write_text("bitstring,p\n00,0.7\n01,0.1\n10,0.1\n11,0.1\n")
    (tmp_path / "field.txt").write_text("1.0 Z0 Z1\n0.5 Z1\n")
    experiments = Workspace(tmp_path).params.experiments
    starts_from = {
        f"{stage}:{name}": module_of(experiments, stage, name)
        for name in experiments.names
        for stage in stages_of(experiments, name)
    }
    starts_from["report:"] = "report"
    assert set(starts_from.values()) == {module for modules in stage_modules().values() for module in modules}

    command = [sys.executable, "-m", "tests.workspace.imports_of_stages", tmp_path, *starts_from]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for stage, imported in json.loads(done.stdout.splitlines()[-1]).items():
        watched = stage_code(starts_from[stage])
        assert f"bornline.tasks.{starts_from[stage]}" in imported["modules"]
        assert "numpy" in imported["packages"]
        assert (stage, set(imported["modules"]) - set(watched.modules)) == (stage, set())
        assert (stage, set(imported["packages"]) - watched.packages) == (stage, set())


def test_each_stage_of_dvc_yaml_depends_on_a_fingerprint_of_its_own_code(tmp_path):
    stages = YAML(typ="safe").load(init_workspace(tmp_path) / "dvc.yaml")["stages"]
    del stages["link"], stages["library"]
    for entry in stages.values():
        stage = entry.get("do", entry)
        (name,) = (Path(dep).name for dep in stage["deps"] if dep.startswith("data/library/"))
        assert name in stage_modules()
        assert name.split("-")[0] == stage["cmd"].split()[2]


def test_the_size_of_a_shard_is_watched_since_its_seeds_depend_on_it():
    assert "bornline.runtime.resources" in stage_code("generate.idqnn").modules


def test_a_stage_does_not_watch_another_familys_learner():
    watched = set(stage_code("train.idqnn").modules)
    assert "bornline.models.idqnn.learn.fit" in watched
    others = {"bornline.models.iqp.learn.fit", "bornline.models.baselines.boosted", "bornline.compression.compress"}
    assert others <= set(stage_code("train.iqp", "baselines", "compress").modules)
    assert not others & watched


@pytest.mark.parametrize(
    ("package", "changed"), [("xgboost", {"baselines"}), ("numpy", {"baselines", "train.idqnn"}), ("tqdm", set())]
)
def test_a_new_version_of_a_package_reruns_the_stages_that_compute_with_it(monkeypatch, package, changed):
    before = {module: fingerprint(module) for module in ("baselines", "train.idqnn")}
    installed = fingerprints.package_version
    monkeypatch.setattr(fingerprints, "package_version", lambda name: "99" if name == package else installed(name))
    assert {module for module in before if fingerprint(module) != before[module]} == changed


ORIGINAL = '''
from bornline.core.settings import Setting
STEPS = Setting("steps", 10, "number of steps")
def scale(x):
    """Double it."""
    return 2 * x + STEPS.default
'''


@pytest.mark.parametrize(
    ("old", "new", "is_same"),
    [
        ("2 * x +", "(2*x)  \\\n +", True),
        ("Double it.", "Return twice the number.", True),
        ("def scale", "# A comment.\n\n\ndef scale", True),
        ("number of steps", "how many steps to take", True),
        ("2 * x", "3 * x", False),
        ("2 * x", "2.0 * x", False),
        ("10", "11", False),
        ("def scale", "import math\ndef scale", False),
    ],
)
def test_only_a_change_to_what_the_code_does_changes_its_hash(tmp_path, old, new, is_same):
    (tmp_path / "before.py").write_text(ORIGINAL)
    (tmp_path / "after.py").write_text(ORIGINAL.replace(old, new))
    before, after = (read_source_file(tmp_path / name, "").digest for name in ("before.py", "after.py"))
    assert (before == after) == is_same


def test_a_kept_result_is_not_used_after_an_edit_or_when_it_is_damaged(tmp_path):
    read_anew, module = read_source_file.__wrapped__, tmp_path / "module.py"  # as a new process would
    module.write_text(ORIGINAL)
    first = read_anew(module, "")
    (kept,) = tmp_path.rglob("*.json")
    assert read_anew(module, "") == first
    for damage in ["", "[]", kept.read_text()[:-9], kept.read_text().replace("digest", "other")]:
        kept.write_text(damage)
        assert read_anew(module, "") == first
    module.write_text(ORIGINAL.replace("10", "11"))
    assert read_anew(module, "").digest != first.digest


@pytest.mark.parametrize("package", ["numpy", "sklearn", "xgboost", "cirq"])
def test_a_packages_version_is_found_whatever_its_distribution_is_called(package):
    assert fingerprints.package_version(package) == importlib.import_module(package).__version__
