"""An entry of `experiments.measured` with a list of pairs is scored, watched by DVC, and kept by a night."""

from datetime import UTC, datetime

import pytest
from dvc.repo import Repo

from bornline import InputError, read_samples
from bornline.tasks import night, run_stage
from bornline.workspace.checks import check_run
from bornline.workspace.layout import Workspace
from bornline.workspace.scaffold import init_workspace
from tests.support.random_circuits import save_experiment
from tests.support.workspaces import TINY, Study, staged

LISTED = TINY | {"experiments.sizes": [], "experiments.measured": {"rcs": {"pairs": "lab/pairs.csv"}}}


def saved_run(root, *settings):
    workspace = Workspace.containing(root)
    check_run(workspace, settings=settings).save(workspace)


def dependencies(root):
    with Repo(root) as repo:
        (stage,) = [stage for stage in repo.index.stages if stage.name == "score-measured@rcs"]
        return {dep.def_path for dep in stage.deps}


def test_a_list_is_scored_drawn_and_copied_by_a_night(tmp_path, rng):
    instances = save_experiment(tmp_path / "lab", 4, 0.8, 50, rng)
    rows, panels = staged(tmp_path, LISTED, "rcs", ["score"])
    xeb = rows["measured"].metrics["xeb"]
    assert xeb.value == pytest.approx(0.8, abs=3 * xeb.stderr)
    assert panels == ["instances"]

    night.run(Workspace.containing(tmp_path), "rcs", datetime(2026, 3, 1, tzinfo=UTC))
    (copy,) = tmp_path.glob("nights/rcs/*/samples-4.parquet")
    assert (read_samples(copy).y == instances[3][1]).all()


def test_dvc_watches_the_list_and_its_files_for_as_long_as_the_entry_has_one(tmp_path, rng):
    save_experiment(tmp_path / "lab", 2, 0.8, 50, rng)
    Study(init_workspace(tmp_path)).set(LISTED)
    comments = (tmp_path / "dvc.yaml").read_text().count("#")
    saved_run(tmp_path)
    assert {"lab/pairs.csv", "data/library/pairs-rcs"} <= dependencies(tmp_path)

    def watched():
        for stage in ("link", "library"):
            run_stage(tmp_path, stage, "")
        return [(tmp_path / name).read_text() for name in (".installed/linked", "data/library/pairs-rcs")]

    before = watched()
    (tmp_path / "lab/shots/1.txt").write_text("00000\n")
    assert all(old != new for old, new in zip(before, watched(), strict=True))

    saved_run(tmp_path, "experiments.measured={rcs: {samples: lab/shots/0.txt, ideal: lab/ideals/0.csv}}")
    assert {"lab/shots/0.txt", "lab/ideals/0.csv"} <= dependencies(tmp_path)
    assert (tmp_path / "dvc.yaml").read_text().count("#") == comments


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("{pairs: lab/pairs.csv}", "row 3: ideal is 'ideals/1.csv', and there is no such file"),
        ("{pairs: lab/pairs.csv, ideal: lab/ideals/0.csv}", "Remove the keys samples and ideal"),
        ("{samples: lab/shots/0.txt}", "ideal is missing"),
    ],
)
def test_a_fault_stops_the_run_before_it_starts(tmp_path, rng, entry, message):
    save_experiment(tmp_path / "lab", 2, 0.8, 50, rng)
    (tmp_path / "lab/ideals/1.csv").unlink()
    init_workspace(tmp_path)
    with pytest.raises(InputError, match=message):
        saved_run(tmp_path, f"experiments.measured={{rcs: {entry}}}")


@pytest.mark.soak
def test_a_run_scores_again_only_after_a_listed_file_changes(tmp_path, rng, prefect_api):
    save_experiment(tmp_path / "lab", 3, 0.8, 50, rng)
    study = Study.make(tmp_path, prefect_api, LISTED, folder="lab")
    first = study.run()
    assert study.is_clean()
    (tmp_path / "lab/shots/1.txt").write_text("00000\n" * 50)
    assert study.run()["metrics"] != first["metrics"]
