"""Stages called one by one, without DVC."""

import pytest

from bornline import init_workspace
from bornline.reports.summary import summarise
from bornline.reports.table import remarks
from bornline.scoring.records import read_records
from bornline.tasks import baselines, run_stage
from bornline.workspace.params_file import with_values


def workspace_with(folder, values):
    path = init_workspace(folder) / "params.yaml"
    path.write_text(with_values(path.read_text(), values | {"generate.rows": 3000, "sample.shots": 500}, path)[0])
    return path.parent


def test_interrupted_baselines_go_on_from_the_next_model(tmp_path, monkeypatch):
    root, fitted, fit = workspace_with(tmp_path, {"baselines.transformer.max_sites": 0}), [], baselines._fit_each

    def interrupted_once(name, *args):
        for model in fit(name, *args):
            fitted.append(name)
            if len(fitted) == 2:
                raise KeyboardInterrupt
            yield model

    monkeypatch.setattr(baselines, "_fit_each", interrupted_once)
    run_stage(root, "generate", "1x2x2")
    with pytest.raises(KeyboardInterrupt):
        run_stage(root, "baselines", "1x2x2")
    run_stage(root, "baselines", "1x2x2")
    assert fitted == ["xgboost", "xgboost", "xgboost", "uniform", "uniform"]  # only the interrupted one is repeated
    assert len(list(root.glob("data/baselines/1x2x2/*/*.parquet"))) == 4


def test_a_size_too_wide_to_simulate_is_scored_by_rounding_and_by_its_proxy(tmp_path):
    values = {"seeds": [0], "generate.max_width": 2, "sample.clifford": True, "sample.true_angles": True}
    root = workspace_with(tmp_path, values)
    for stage in ("generate", "train", "sample", "baselines", "score"):
        run_stage(root, stage, "2x2x12")
    rows = {row.key: row for row in summarise(read_records(root / "data/scores/2x2x12.json"))}
    assert set(rows["idqnn"].metrics) == {"xeb", "linear_xeb", "fidelity"}
    assert rows["idqnn"].label == "IDQNN, by rounding (simulated)"
    assert 0.5 < rows["clifford_noisy"].metrics["xeb"].value < rows["clifford"].metrics["xeb"].value == 1
    assert "generate.max_width" in rows["truth_noisy"].skipped
    assert any("too wide to generate" in remark for remark in remarks(list(rows.values())))
