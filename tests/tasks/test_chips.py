"""The stages of an experiment on a chip, called one by one."""

from datetime import UTC, datetime

import pytest

from bornline import InputError, load_model
from bornline.reports.nights import read_night
from bornline.reports.table import remarks
from bornline.tasks import night, run_stage
from bornline.workspace.checks import check_run
from bornline.workspace.layout import Workspace
from tests.support.chips import grid_chip, saved
from tests.support.workspaces import TINY, Study, staged

ON_A_CHIP = TINY | {
    "experiments.sizes": [],
    "experiments.chips": {"lab": {"device": "chip.json", "qubits": 6, "depth": 6}},
    "sample.shots": 20_000,
}


def test_past_the_exact_limit_an_experiment_is_scored_by_rounding_and_agrees(tmp_path):
    results = {}
    for name, max_width in [("exact", 16), ("rounding", 2)]:
        (tmp_path / name).mkdir()
        saved(grid_chip(3, 3), tmp_path / name / "chip.json")
        rows, panels = staged(tmp_path / name, ON_A_CHIP | {"generate.max_width": max_width}, "lab")
        results[name] = rows["idqnn_calibrated_chip_json"].metrics["xeb"]
        assert {rows[key].records[0].scores.method for key in ("idqnn", "idqnn_calibrated_chip_json")} == {name}
        assert (panels, "idqnn_noisy" in rows) == (["chip"], False)
        assert any("do not depend on the angles" in remark for remark in remarks([*rows.values()])) == (name != "exact")
        assert rows["uniform"].metrics["xeb"].value == pytest.approx(0, abs=0.1)
    assert results["exact"].value == pytest.approx(results["rounding"].value, abs=0.06)
    assert 0.5 < results["rounding"].value < 0.9

    workspace = Workspace(tmp_path / "rounding")
    night.run(workspace, "lab", datetime(2030, 1, 1, tzinfo=UTC))
    (record,) = read_night(workspace.night_files()[0]).records
    assert (record.device, record.scores.method) == ("calibrated:chip.json", "rounding")


def test_a_table_is_fitted_to_its_device_and_sampled_there(tmp_path):
    saved(grid_chip(2, 2), tmp_path / "chip.json")
    (tmp_path / "rows.txt").write_text("0000\n0000\n0000\n1100\n0011\n" * 20)
    table = {"data": "rows.txt", "device": "chip.json", "devices": [], "steps": 20}
    rows, _ = staged(tmp_path, TINY | {"experiments.tables": {"own": table}}, "own")
    assert "mmd2" in rows["iqp_calibrated_chip_json"].metrics
    assert sorted(load_model(tmp_path / "data/models/own/seed-0/model.json").graph.qubits) == ["0", "1", "2", "3"]


def test_an_edit_of_a_chips_file_or_of_the_fitted_noise_changes_only_the_fingerprints_that_it_affects(tmp_path):
    study = Study.make(tmp_path, None, ON_A_CHIP | {"experiments.examples": {"digits": {"device": "noisy"}}})

    def fingerprints():
        for stage in ("link", "library"):
            run_stage(tmp_path, stage, "")
        return {
            path.name: path.read_text() for path in [*tmp_path.glob("data/library/*"), tmp_path / ".installed/linked"]
        }

    saved(grid_chip(3, 3), tmp_path / "chip.json")
    first = fingerprints()
    saved(grid_chip(3, 3, seed=1), tmp_path / "chip.json")
    second = fingerprints()
    study.set({"sample.noise.readout": 0.02})
    third = fingerprints()
    assert {name for name in first if first[name] != second[name]} == {"linked", "generate-chip", "sample-idqnn"}
    assert {name for name in first if second[name] != third[name]} == {"linked", "train-iqp"}


def test_a_chip_that_is_too_small_is_refused_before_any_work(tmp_path):
    Study.make(tmp_path, None, ON_A_CHIP)
    saved(grid_chip(2, 2), tmp_path / "chip.json")
    with pytest.raises(InputError, match="6 connected qubits are needed"):
        check_run(Workspace(tmp_path))
    with pytest.raises(InputError, match=r"sample\.budget"):
        check_run(Workspace(tmp_path), settings=["experiments.chips.lab.device=ionq:qpu.forte-1"])
