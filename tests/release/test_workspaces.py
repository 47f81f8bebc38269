"""A workspace that a release made goes on working: it keeps its scores, nights and runs, and buys nothing twice."""

import json
import re
import shutil

import pytest

import bornline
from tests.release.records import assert_kept, differences, each_release, has_same_arithmetic, read_record
from tests.release.workspace import call, contents, mlflow_runs, score_records, unpack

pytestmark = each_release


def test_every_sort_of_score_record_opens_whole(release, tmp_path, cli):
    """MLflow knows a record by a hash of all its fields, so one that lost or changed any would be logged again."""
    root = unpack(release / "every-score.tar.xz", tmp_path)
    metrics, runs = root / "data/report/metrics.json", mlflow_runs(root)
    stored_metrics = json.loads(metrics.read_text())
    shutil.rmtree(root / "data/report")

    assert "MLflow was not updated" not in cli("stage", "report").err
    assert_kept(differences(stored_metrics, json.loads(metrics.read_text()), "metrics"))
    assert mlflow_runs(root) == runs


def test_stored_models_and_shots_get_the_same_scores(release, tmp_path, cli):
    root = unpack(release / "every-score.tar.xz", tmp_path)
    stored = score_records(root)
    for experiment in ("1x2x2", "lab", "bits", "monday"):
        (root / "data/scores" / f"{experiment}.json").unlink()
        cli("stage", "score", experiment)
    tolerance = 1e-6 if has_same_arithmetic(release) else 1e-3
    assert_kept(differences(stored, score_records(root), "scores", tolerance=tolerance))


def run_keeping_the_stored_models(release, root):
    """Run the pipeline, and return what it printed.

    Code that has changed trains the models again. With the arithmetic of the recording, they must be the same to the
    last byte: their digits name the paid jobs, and their hash ties a night to the nights before it.

    With another processor or other libraries the last digits may differ, and bornline then rightly refuses to buy new
    shots. In that case the new models only have to be close. The stored ones are put back, and the run is repeated.
    """
    stored = contents(root, "data/models/*/seed-*/*.json")
    done = call(root, "bornline", "run", "--json", check=False)
    changed = [name for name, content in stored.items() if contents(root, name).get(name, content) != content]
    if changed:
        assert not has_same_arithmetic(release), f"Training no longer gives the same bytes in {changed}."
        for name in changed:
            assert_kept(
                differences(json.loads(stored[name]), json.loads((root / name).read_text()), name, tolerance=1e-3)
            )
            (root / name).write_bytes(stored[name])
        call(root, "dvc", "commit", "--force", "train", "train-example")
        done = call(root, "bornline", "run", "--json", check=False)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def take_the_newest_stages(root, new):
    """The steps of docs/pipeline.md that give a workspace the dvc.yaml of the installed bornline."""
    bornline.init_workspace(new)
    shutil.copy(new / "dvc.yaml", root)
    for name in (".gitignore", ".dvcignore"):
        (root / name).write_text((root / name).read_text() + (new / name).read_text())
    call(root, "dvc", "repro", "library")
    call(root, "dvc", "commit", "--force")


@pytest.mark.pipeline
def test_a_workspace_runs_as_it_is_and_with_the_newest_stages(release, tmp_path, prefect_api, service, monkeypatch):
    monkeypatch.setenv("PREFECT_API_URL", prefect_api)
    root, recorded = unpack(release / "study.tar.xz", tmp_path / "moved"), read_record(release, "study")
    service.restore_jobs(recorded["service"])
    scores, runs = score_records(root), mlflow_runs(root)
    nights, jobs = contents(root, "nights/**/*"), contents(root, "jobs/ionq*/*/*")
    last_night = json.loads(nights[max(name for name in nights if name.endswith("night.json"))])["time"]
    # The baselines are trained again in single precision, and a few of their shots may then differ.
    tolerance = 1e-6 if has_same_arithmetic(release) else 0.05

    def assert_nothing_is_lost(printed):
        assert service.submissions == 0, "The run bought shots again."
        assert contents(root, "jobs/ionq*/*/*") == jobs
        assert contents(root, "nights/**/*") == nights
        assert last_night[:19].replace("T", " ") in (root / "data/report/report.html").read_text(encoding="utf-8")
        assert runs.items() <= mlflow_runs(root).items()
        breaks = differences(scores, score_records(root), "scores", tolerance=tolerance)
        breaks += differences(recorded["run"]["metrics"], printed["metrics"], "metrics", tolerance=tolerance)
        # The release's errors were too small for the paid shots, which come in a few groups.
        assert_kept([text for text in breaks if not re.search(r"ionq.*xeb_stderr was", text)])

    printed = run_keeping_the_stored_models(release, root)
    assert_kept(differences(recorded["run"], printed, "run --json", keys_only=True))
    assert_nothing_is_lost(printed)

    take_the_newest_stages(root, tmp_path / "new")
    outcome = bornline.run_pipeline(root)
    assert (outcome.computed, outcome.report) == ([], root / "data/report/report.html")
    assert outcome.rows
    for row in outcome.to_dataframe().itertuples():
        assert row.value == outcome.to_json()["metrics"][row.experiment][row.model][row.metric]
    assert_nothing_is_lost(outcome.to_json())

    # A new night is compared with the stored ones. Its shots are fresh, so by chance it may count as a drop.
    night = call(root, "bornline", "night", "--json", check=False)
    assert night.returncode in (0, 1), night.stderr
    tonight = json.loads(night.stdout)
    assert_kept(differences(recorded["night"], tonight, "night --json", keys_only=True))
    assert len(tonight["scores"]) == len(recorded["night"]["scores"])
    for before, now in zip(recorded["night"]["scores"], tonight["scores"], strict=True):
        assert now["xeb_before"] == pytest.approx((before["xeb_before"] + before["xeb"]) / 2)
    assert nights.items() <= contents(root, "nights/**/*").items()
