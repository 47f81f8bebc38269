"""Starting in a folder below the workspace's root. The slow tests of `run`, `night`, `serve` and `ui` do so too."""

import os
import shutil
import subprocess

import pytest

from bornline import init_workspace
from bornline.flows.stages import _read_stage_graph
from bornline.workspace.current_folder import at_root, current_workspace, setting_from_root
from bornline.workspace.layout import Workspace
from bornline.workspace.params_file import parse_setting


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    """A workspace inside a larger git repository. Its folder `scratch` is a link to another disk."""
    outer = tmp_path_factory.mktemp("repository")
    subprocess.run(["git", "init", "--quiet"], cwd=outer, check=True)
    root = init_workspace(outer / "our lab")
    (root / "scratch").symlink_to(tmp_path_factory.mktemp("disk"))
    (root / "notes").mkdir()
    for name in ("notes/shots.csv", "notes/chip.json", "scratch/shots.csv", "ideal.json"):
        (root / name).touch()
    return root


@pytest.fixture
def enter(root, monkeypatch):
    def change_folder(name):
        monkeypatch.chdir(root / name)
        monkeypatch.setenv("PWD", str(root / name))  # as a shell does

    return change_folder


def test_stages_have_the_same_names_in_every_folder(root, enter):
    (root / "notes/dvc.yaml").write_text("stages: {mine: {cmd: date}}")
    (root / "nights.dvc").write_text("outs: [{path: nights}]")
    enter("notes")
    dependencies, changed = _read_stage_graph(Workspace(root))
    assert "generate@3x3x12" in dependencies["train@3x3x12"]
    assert {"link", "train@3x3x12", "notes/dvc.yaml:mine", "nights.dvc"} <= changed <= set(dependencies)


@pytest.mark.parametrize(
    ("folder", "setting", "value"),
    [
        ("notes", "experiments.measured.a.samples=shots.csv", "notes/shots.csv"),
        ("scratch", "experiments.measured.a.samples=shots.csv", "scratch/shots.csv"),
        ("notes", "experiments.measured.a.samples=notes/shots.csv", "notes/shots.csv"),
        (
            "notes",
            "experiments.measured={a: {ideal: ../ideal.json, bits: 3}}",
            {"a": {"ideal": "ideal.json", "bits": 3}},
        ),
        ("notes", "sample.devices=[noisy, 'calibrated:chip.json']", ["noisy", "calibrated:notes/chip.json"]),
        ("notes", "report.title=shots.csv", "shots.csv"),
    ],
)
def test_a_file_in_a_setting_is_found_where_the_user_stands(enter, folder, setting, value):
    enter(folder)
    assert parse_setting(setting_from_root(current_workspace(), setting))[1] == value


def test_paths_in_the_environment_keep_their_meaning_at_the_root(root, enter, monkeypatch):
    enter("notes")
    variables = {
        "PREFECT_HOME": "prefect",
        "MLFLOW_TRACKING_URI": "sqlite:///a.db",
        "MLFLOW_DEFAULT_ARTIFACT_ROOT": "s3://a",
    }
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    with at_root():
        assert root.samefile(".")
        assert [os.environ[name] for name in variables] == [
            f"{root}/notes/prefect",
            f"sqlite:///{root}/notes/a.db",
            "s3://a",
        ]
    assert (root / "notes").samefile(".")


def test_a_folder_that_a_run_has_replaced_is_entered_again(cli, root, enter):
    (report := root / "data/report").mkdir()
    enter("data/report")
    shutil.rmtree(report)
    assert "The current folder has been deleted" in cli("run", "--dry-run", status=2).err
    report.mkdir()
    assert current_workspace().root == root
