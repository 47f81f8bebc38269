import pytest

from bornline.tasks import run_stage
from tests.support.workspaces import Study, staged

_SMALL = {"rows": [10_000, 200_000], "sizes": [6, 8], "timing_rows": 5000}


@pytest.mark.parametrize(
    ("name", "settings", "best", "worst", "figure"),
    [
        ("processes", {"qubits": 4}, "direct", "paulis", "infidelity"),
        ("states", {"qubits": 8}, "line_direct", "line_cover", "ancillas"),
        ("wide", {"width": 3}, "support_3", "left_out", "infidelity"),
        ("qnn", {"qubits": 4, "baseline_rows": 10_000, "steps": 20, "shots": 2000}, "qnn", "xgboost", "kl"),
    ],
)
def test_each_family_reaches_the_report_and_mlflow(tmp_path, name, settings, best, worst, figure):
    values = {"experiments.examples": {}, "experiments.studies": {name: _SMALL | settings}}
    rows, panels = staged(tmp_path, values, name, ["study"])
    assert rows[best].metrics[figure].value < rows[worst].metrics[figure].value / 4
    assert panels == ["learning", *["support"] * (name == "wide")]
    run_stage(tmp_path, "report", None)
    assert "seconds" in (tmp_path / "data/report/report.html").read_text()
    study = Study(tmp_path)
    (run,) = (run.info.run_id for run in study.runs() if run.data.tags.get("model") == best)
    few, many = study.mlflow.get_metric_history(run, "infidelity_by_rows")
    assert (few.step, many.step) == (10_000, 200_000)
    assert many.value < few.value / 4
    assert [point.step for point in study.mlflow.get_metric_history(run, "seconds_by_qubits")] == [6, 8]
