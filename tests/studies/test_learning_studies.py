import pytest

from bornline.reports.experiment_panels import panels_of
from bornline.reports.summary import summarise
from bornline.scoring.records import read_records
from tests.support.workspaces import SMALL, Study

SIZES = {"rows": [5000, 100_000], "sizes": [6, 8], "timing_rows": 20_000}
STUDIES = {
    "processes": SIZES | {"qubits": 4},
    "states": SIZES | {"qubits": 8, "timing_rows": 50_000},
    "wide": SIZES | {"width": 3},
    "qnn": SIZES | {"qubits": 4, "baseline_rows": 5000, "steps": 20, "shots": 2000},
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    values = SMALL | {"experiments.examples": {}, "experiments.studies": STUDIES}
    study = Study.make(tmp_path_factory.mktemp("studies"), None, values)
    study.run_stages_here()
    return study


@pytest.mark.parametrize(
    ("name", "best", "worst", "metric"),
    [
        ("processes", "direct", "paulis", "infidelity"),
        ("states", "line_direct", "line_cover", "ancillas"),
        ("wide", "support_3", "left_out", "infidelity"),
        ("qnn", "qnn", "xgboost", "kl"),
    ],
)
def test_each_family_reaches_the_report_and_mlflow(study, name, best, worst, metric):
    records = read_records(study.root / "data/scores" / f"{name}.json")
    rows = {row.key: row for row in summarise(records)}
    assert rows[best].metrics[metric].value < rows[worst].metrics[metric].value / 4
    assert [panel.name for panel in panels_of(records)] == (["learning", "support"] if name == "wide" else ["learning"])
    assert "seconds" in (study.root / "data/report/report.html").read_text()
    (run,) = (run.info.run_id for run in study.runs() if run.data.tags.get("model") == best)
    few, many = study.mlflow.get_metric_history(run, "infidelity_by_rows")
    assert (few.step, many.step) == (5000, 100_000)
    assert many.value < few.value / 4
    assert [point.step for point in study.mlflow.get_metric_history(run, "seconds_by_qubits")] == [6, 8]
