"""IQP experiments and studies in the pipeline, starting from a workspace as the first release wrote it."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from bornline import Samples, init_workspace, load_model, write_samples
from tests.support.workspaces import SMALL, Study, staged

RELEASED = Path(__file__).parents[1] / "release"


@pytest.mark.pipeline
def test_an_earlier_workspace_gains_the_stages_and_runs_the_digits(tmp_path, prefect_api):
    root = init_workspace(tmp_path / "study")
    shutil.copy(RELEASED / "first-params.yaml", root / "params.yaml")
    study = Study(root, prefect_api)
    assert "train@3x3x12" in study.call("dvc", "stage", "list").stdout  # the old settings under the new stages
    shutil.copy(RELEASED / "first-stages.yaml", root / "dvc.yaml")
    study.set(SMALL | {"report.title": "kept"})

    studies = "{hardness: {qubits: [4, 8], contraction_qubits: [4, 8], instances: 3}}"
    (root / "pair.txt").write_text("1 X0 X1\n0.5 Z0")
    result = study.run(
        *("--set", "experiments.examples={digits: {order: 2, steps: 60}}", "--set", f"experiments.studies={studies}"),
        *("--set", "experiments.compressions={pair: {file: pair.txt, times: [1, 2]}}"),
    )
    scores = {key: figures["mmd2"] for key, figures in result["metrics"]["digits"].items()}
    assert set(scores) == {"iqp", "iqp_noisy", "xgboost", "transformer", "independent", "uniform", "training"}
    assert scores["iqp"] < scores["independent"] / 2 < scores["iqp_noisy"] < scores["uniform"]
    assert "no learner sees what it is judged against" in (root / "dvc.yaml").read_text()
    assert study.is_clean()
    runs = {run.info.run_name: run for run in study.runs()}
    assert {"mmd2", "mmd2_stderr", "validation_loss"} <= set(runs["digits IQP (simulated) seed 0"].data.metrics)
    assert "hardness Extended IQP (simulated) seed 0" in runs
    assert runs["pair Result (direct) seed 0"].data.metrics["error_bound"] < 0.01
    plots = {path.stem for path in root.glob("data/report/plots/*.png")}
    assert {"digits-covariance", "digits-images", "digits-scores", "hardness-families", "hardness-sparseness"} <= plots


def test_a_users_numbers(tmp_path, rng):
    np.savetxt(tmp_path / "prices.csv", rng.normal(50, 5, 3000))
    table = {"prices": {"data": "prices.csv", "model": "qcbm", "qubits": 4, "steps": 50}}
    rows, panels = staged(tmp_path, {"experiments.tables": table}, "prices")
    distances = {key: row.metrics["total_variation"].value for key, row in rows.items()}
    assert distances["qcbm"] < 0.08 < distances["independent"]
    assert panels == ["scores", "histogram"]
    assert load_model(tmp_path / "data/models/prices/seed-0/model.json").value_range == pytest.approx((33, 67), abs=5)
    assert "density" not in (tmp_path / "data/datasets/prices/about.json").read_text()


def test_a_users_wide_rows_are_scored_without_samples(tmp_path, rng):
    write_samples(tmp_path / "rows.csv", Samples(rng.random((300, 40)) < 0.2))
    rows, panels = staged(
        tmp_path, {"experiments.tables": {"wide": {"data": "rows.csv", "steps": 20, "image": [5, 8]}}}, "wide"
    )
    assert rows["iqp"].metrics["mmd2"].value < rows["uniform"].metrics["mmd2"].value / 10
    assert "too many to simulate" in rows["iqp_noisy"].skipped
    assert "for cost" in rows["xgboost"].skipped
    assert panels == ["scores", "covariance", "images"]


def test_the_study_of_figures_7_and_8(tmp_path):
    settings = {"extended": {"qubits": 8, "steps": 30, "samples": 900}}
    rows, panels = staged(tmp_path, {"experiments.studies": settings}, "extended", ["study"])
    assert rows["small"].metrics["total_variation"].value < 0.05
    assert max(rows[name].metrics["loss"].value for name in ("held", "free")) < 2e-4
    assert panels == ["small", "large"]
