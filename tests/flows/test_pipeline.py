"""The pipeline on the real DVC, Prefect and MLflow. The tests share a workspace, and each leaves it up to date."""

import hashlib
import json
import os
import re
import shutil
from pathlib import Path

import pytest
from filelock import FileLock
from ruamel.yaml import YAML

from bornline import IDQNN, Samples, lattice, paper_inputs, save_model, write_samples
from tests.support.services.ionq import MockIonQ
from tests.support.workspaces import Study

pytestmark = pytest.mark.pipeline

SMALL = {
    "experiments.sizes": ["1x2x2"],
    "experiments.chips": {},
    "experiments.examples": {},
    "seeds": [0, 1],
    "generate.rows": 4000,
    "generate.test_rows": 1000,
    "train.curve_rows": [1000],
    "sample.shots": 2000,
    "baselines.shots": 1000,
    "baselines.xgboost.max_sites": 4,
    "baselines.xgboost.trees": 10,
    "baselines.transformer.max_sites": 4,
    "baselines.transformer.steps": 16,
    "report.title": "<script>alert(1)</script>",
}


@pytest.fixture(scope="module")
def study(tmp_path_factory, prefect_api):
    study = Study.make(tmp_path_factory.mktemp("flow") / "my study", prefect_api, SMALL, folder="notes/this week")
    study.first = study.run()
    study.first_files, study.first_runs = study.files(), study.runs()
    return study


def test_a_run_leaves_dvc_clean_and_a_second_does_nothing(study):
    assert len(study.first["computed"]) == 6
    assert study.first["metrics"]["1x2x2"]["idqnn"]["fidelity"] > 0.99
    assert study.is_clean()
    files, runs = study.files(), len(study.runs())
    again = study.run()
    assert (again["computed"], again["mlflow_runs"]) == ([], 0)
    assert (study.files(), len(study.runs())) == (files, runs)


def test_mlflow_has_a_run_for_each_seed_and_model_under_the_flows(study):
    (parent,) = [run for run in study.first_runs if "prefect.flow_run_id" in run.data.tags]
    children = {run.info.run_name: run for run in study.first_runs if run is not parent}
    assert len(children) == len(study.first_runs) - 1 == study.first["mlflow_runs"] == 10
    assert {run.data.tags["mlflow.parentRunId"] for run in children.values()} == {parent.info.run_id}
    assert {run.info.status for run in study.first_runs} == {"FINISHED"}
    quantum, neural = children["1x2x2 IDQNN (simulated) seed 1"], children["1x2x2 Transformer seed 1"]
    rows = hashlib.sha256(study.first_files["data/datasets/1x2x2/seed-1/train.parquet"]).hexdigest()
    assert quantum.data.tags["sha256.train"] == neural.data.tags["sha256.train"] == rows
    assert (quantum.data.tags["simulated"], neural.data.params["steps"]) == ("true", "16")
    assert {"xeb", "xeb_stderr", "kl", "fidelity", "angle_error_likelihood"} <= set(quantum.data.metrics)
    assert len(study.mlflow.get_metric_history(neural.info.run_id, "validation_loss")) == 8
    assert {item.path for item in study.mlflow.list_artifacts(quantum.info.run_id)} == {"idqnn.json", "plot.png"}


def test_the_page_is_self_contained_and_keeps_users_text_as_text(study):
    page = study.first_files["data/report/report.html"].decode()
    assert page.count("<svg") >= 4
    assert "&lt;script&gt;" in page
    assert "<script" not in page
    assert not re.findall(r'(?:src|href)="(?!#|data:)', page)


def test_no_learner_depends_on_the_truth(study):
    stages = YAML().load(study.root / "dvc.lock")["stages"]
    for name, code in {"train": "train-idqnn", "baselines": "baselines"}.items():
        needs = [dependency["path"] for dependency in stages[f"{name}@1x2x2"]["deps"]]
        assert needs == ["data/datasets/1x2x2", f"data/library/{code}"]
    assert not [name for name, raw in study.first_files.items() if "datasets" in name and b"theta" in raw]


def test_dvc_alone_gives_the_same_files_and_tracks_experiments(study, tmp_path):
    twin = Study.make(tmp_path / "twin", study.prefect_api, SMALL)
    twin.call("dvc", "repro")
    different = {name for name, content in twin.files().items() if study.first_files[name] != content}
    assert twin.files().keys() == study.first_files.keys()
    assert different <= {"data/report/report.html"}  # it shows times
    assert len(twin.runs()) == 11

    twin.call("git", "add", "-A")
    twin.call("git", "commit", "-m", "First results")
    twin.call("dvc", "exp", "run", "-S", "sample.shots=500")
    changed = json.loads(twin.call("dvc", "metrics", "diff", "--json").stdout)["data/report/metrics.json"]
    assert "1x2x2.idqnn.xeb" in changed
    assert not [key for key in changed if "xgboost" in key]
    assert len(twin.runs()) == 11 + 5
    assert {"xeb", "kl"} <= set(json.loads(twin.call("dvc", "plots", "show", "--json").stdout)["data"])


def test_adding_a_size_computes_only_that_size_and_the_report(study):
    result = study.run("--set", "experiments.sizes=[1x2x3, 1x2x2]")
    stages = ("generate", "train", "sample", "baselines", "score")
    assert set(result["computed"]) == {f"{stage}@1x2x3" for stage in stages} | {"report"}
    assert result["mlflow_runs"] == 6
    assert "xgboost" not in result["metrics"]["1x2x3"]
    assert "Skipped for cost above 4 sites" in Path(result["report"]).read_text()


def test_a_second_run_at_once_is_refused(study):
    with FileLock(study.root / ".bornline" / "run.lock"):
        assert "Another `bornline run`" in study.call("bornline", "run", status=2).stderr


def test_own_files_retries_and_a_failure_that_spares_the_rest(study, tmp_path, rng):
    lab = Study.make(tmp_path / "lab", study.prefect_api, SMALL | {"seeds": [0], "baselines.transformer.max_sites": 0})
    truth = IDQNN.random(lattice(1, 3, 2), rng)
    rows = truth.sample(paper_inputs(6, 8000, rng), rng)
    save_model(lab.root / "truth.json", truth)
    write_samples(lab.root / "rows.csv", rows)
    write_samples(lab.root / "spoilt.csv", Samples(rows.y[::-1], rows.x))
    datasets = {name: {"train": f"{name}.csv", "graph": "truth.json"} for name in ("rows", "spoilt")}
    measured = {"shots": {"samples": "rows.csv", "ideal": "truth.json"}}
    lab.set({"experiments": {"sizes": [], "datasets": datasets, "measured": measured, "circuits": []}})
    graph = YAML().load(lab.root / "dvc.yaml")
    graph["stages"]["flaky"] = {"cmd": "echo try >> tries; test $(wc -l < tries) -ge 2"}
    YAML().dump(graph, lab.root / "dvc.yaml")

    error = lab.call("bornline", "run", status=2).stderr
    assert "train-own@spoilt: spoilt.csv: The data contradict the graph" in error
    assert "Traceback" not in error
    assert (lab.root / "tries").read_text() == "try\ntry\n"
    runs = {run.info.run_name: run.data.metrics for run in lab.runs()}
    assert runs["rows IDQNN (simulated) seed 0"]["cross_entropy"] < runs["rows Uniform seed 0"]["cross_entropy"] - 0.2
    assert "xeb" not in runs["rows IDQNN (simulated) seed 0"]
    assert runs["shots Samples seed 0"]["xeb"] == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("through_dvc", [False, pytest.param(True, marks=pytest.mark.soak)])
def test_the_reference_data_through_the_pipeline(study, tmp_path, reference, through_dvc):
    values = SMALL | {"seeds": [0], "experiments.sizes": []}
    lab = Study.make(tmp_path / "lab", study.prefect_api, values)
    example, sycamore = reference / "idqnn_example", Path(os.path.relpath(reference / "sycamore", lab.root))
    own = {"train": str(example / "train.csv"), "graph": str(example / "truth.json"), "true_angles": True}
    ideals = {"table": "n12_ideal.csv", "circuit": "n12_circuit.json"}
    measured = {
        name: {"samples": str(sycamore / "n12_counts.csv"), "ideal": str(sycamore / file)}
        for name, file in ideals.items()
    }
    lab.set({"experiments.datasets.example": own, "experiments.measured": measured})
    metrics = lab.run()["metrics"] if through_dvc else lab.run_stages_here()
    assert metrics["example"]["idqnn"]["fidelity"] > 0.999
    for name in ideals:
        scores = metrics[name]["measured"]
        assert (scores["linear_xeb"], scores["xeb"]) == pytest.approx((0.380665, 0.374122), abs=1e-6)


@pytest.mark.parametrize("through_dvc", [False, pytest.param(True, marks=pytest.mark.soak)])
def test_devices_the_proxy_and_a_compiled_circuit_and_no_shot_bought_twice(study, tmp_path, monkeypatch, through_dvc):
    sampling = {
        "devices": ["qvm:willow_pink", MockIonQ.device],
        "inputs": ["zeros", "001000"],
        "circuits": 4,
        "budget": 8000,
    }
    values = SMALL | {f"sample.{key}": value for key, value in sampling.items()} | {"sample.clifford": True}
    lab = Study.make(tmp_path / "lab", study.prefect_api, values)
    lab.set({"experiments.sizes": ["1x2x3"], "experiments.circuits": ["4x4"], "seeds": [0], "mapping.rows": [100_000]})
    with MockIonQ(monkeypatch) as service:
        all_metrics = lab.run()["metrics"] if through_dvc else lab.run_stages_here()
        metrics = all_metrics["1x2x3"]
        for key in ("idqnn_qvm_willow_pink", "idqnn_qvm_willow_pink_001000", "clifford_ionq_qpu_forte_1", "clifford"):
            assert metrics[key]["xeb"] > 0.4
        assert all_metrics["4x4"]["mapping"]["gate_infidelity"] < 0.01
        assert "Figure 2c" in (lab.root / "data/report/report.html").read_text()
        simulated = {run.data.tags.get("device"): run.data.tags.get("simulated") for run in lab.runs()}
        assert (simulated["qvm:willow_pink"], simulated[MockIonQ.device]) == ("true", "false")

        files = lab.files()
        if through_dvc:
            lab.call("dvc", "repro", "--force", "--single-item", "sample@1x2x3")
        else:
            shutil.rmtree(lab.root / "data/samples/1x2x3")  # as DVC does before it runs a stage
            lab.call("bornline", "stage", "sample", "1x2x3")
        assert (lab.files(), service.shots_bought) == (files, 8000)
        assert (
            "budget of 8,000"
            in lab.call(
                "bornline",
                "sample",
                "data/models/1x2x3/seed-0/idqnn.json",
                "--shots",
                "1",
                "--device",
                MockIonQ.device,
                "-o",
                "more.csv",
                status=2,
            ).stderr
        )
    assert not [path for path in lab.root.rglob("*") if path.is_file() and service.key.encode() in path.read_bytes()]
