"""Nights without their flow: the shots, their scores, and what they may cost."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from bornline import IDQNN, DeviceError, Estimate, InputError, init_workspace, lattice, save_model, write_samples, zeros
from bornline.reports.nights import Night, compare_nights, read_night, write_night
from bornline.scoring.records import ScoreRecord
from bornline.scoring.report import ScoreReport
from bornline.tasks import night, run_stage
from bornline.workspace import purchases
from bornline.workspace.layout import Workspace
from bornline.workspace.results import nightly_trend
from tests.support.services.ionq import MockIonQ
from tests.support.workspaces import TINY, Study, staged

PAID = TINY | {"sample.devices": [MockIonQ.device], "sample.circuits": 2, "sample.shots": 200, "sample.budget": 10_000}


def day(number):
    return datetime(2030, 1, 1, tzinfo=UTC) + timedelta(days=number)


def nights_of(scores, ideal=lambda number: "the same"):
    """A night for each row, and a series for each column, with errors of 0.01."""
    for number, row in enumerate(scores):
        for series, score in enumerate(row):
            record = ScoreRecord(
                f"series{series}", "night", 4, 0, "idqnn", "noisy", True, ScoreReport({"xeb": Estimate(score, 0.01)})
            )
            record.hashes = {"ideal": ideal(number)}
            yield Night(day(number), [record])


def test_a_rise_or_a_new_ideal_is_no_drop():
    scores = [[0.8], [0.9], [0.5], [0.3]]
    assert [point.dropped for point in compare_nights(nights_of(scores))] == [False, False, True, True]
    assert [point.dropped for point in compare_nights(nights_of(scores, lambda k: str(k // 2)))] == [
        False,
        False,
        False,
        True,
    ]


def test_nights_scatter_as_their_error_bars_say_and_worse_noise_is_a_drop(tmp_path):
    staged(tmp_path, TINY, "1x2x2")
    for number in range(40):
        night.run(Workspace(tmp_path), "1x2x2", day(number))
    Study(tmp_path).set({"sample.noise.readout": 0.2})
    night.run(Workspace(tmp_path), "1x2x2", day(40))
    *steady, last = nightly_trend(Workspace(tmp_path))
    assert np.std([point.score.value for point in steady]) == pytest.approx(steady[0].score.stderr, rel=0.3)
    assert (sum(point.dropped for point in steady), last.dropped) == (0, True)


def test_a_devices_own_file_makes_a_night_only_when_it_has_changed(tmp_path, rng):
    save_model(tmp_path / "ideal.json", ideal := IDQNN.random(lattice(1, 2, 3), rng))
    Study.make(tmp_path, None, TINY | {"experiments.measured": {"lab": {"samples": "a.csv", "ideal": "ideal.json"}}})
    good, other = ideal.sample(zeros(6, 3000), rng), IDQNN.random(ideal.graph, rng).sample(zeros(6, 3000), rng)
    for number, rows in enumerate([good, good, other]):
        write_samples(tmp_path / "a.csv", rows)
        run_stage(tmp_path, "score", "lab")
        night.run(Workspace(tmp_path), "lab", day(number))
    assert [(point.time, point.dropped) for point in nightly_trend(Workspace(tmp_path))] == [
        (day(0), False),
        (day(2), True),
    ]
    assert len(list(tmp_path.glob("nights/lab/*/samples.parquet"))) == 2


def test_a_paid_night_that_was_cut_short_is_finished_and_not_bought_again(tmp_path, monkeypatch):
    with MockIonQ(monkeypatch) as service:
        staged(tmp_path, PAID | {"sample.timeout": 1}, "1x2x2")
        service.on_job = lambda job: setattr(job, "state", "queued")
        with pytest.raises(DeviceError):
            night.run(Workspace(tmp_path), "1x2x2", day(0))
        assert not Workspace(tmp_path).night_files()
        service.on_job = lambda job: None
        for job in service.jobs:
            job.state = "done"
        night.run(Workspace(tmp_path), "1x2x2", day(1))
    assert [point.time for point in nightly_trend(Workspace(tmp_path))] == [day(0), day(1)]
    assert service.shots_bought == 3 * 200


def test_new_code_buys_no_shots_unasked(tmp_path, monkeypatch):
    with MockIonQ(monkeypatch) as service:
        staged(tmp_path, PAID, "1x2x2")
        monkeypatch.setattr(purchases, "fingerprint", lambda *stages: "a release that learns the same angles")
        run_stage(tmp_path, "sample", "1x2x2")
        monkeypatch.setattr(purchases, "fingerprint", lambda *stages: "one that learns others")
        Study(tmp_path).set({"train.estimator": "paper"})
        run_stage(tmp_path, "train", "1x2x2")
        with pytest.raises(InputError, match=r"200 new shots on ionq:qpu\.forte-1.*--buy-again"):
            run_stage(tmp_path, "sample", "1x2x2")
        assert service.shots_bought == 200
        monkeypatch.setenv("BORNLINE_BUY_AGAIN", "1")
        run_stage(tmp_path, "sample", "1x2x2")
        assert service.shots_bought == 400


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--cron", "every night"], "names no time"),
        (["--cron", "0 2 30 2 *"], "names no time"),
        (["--cron", "0 2 * * *", "--timezone", "Mars/Olympus"], "no time zone 'Mars/Olympus'"),
        (["--cron", "0 2 * * *", "3x3x21"], "Did you mean '3x3x12'?"),
    ],
)
def test_a_mistake_in_a_schedule_shows_at_once(cli, tmp_path, monkeypatch, words, message):
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path / "prefect"))
    init_workspace(tmp_path)
    assert message in cli("serve", *words, status=2).err


def test_a_damaged_night_is_named(tmp_path):
    write_night(path := tmp_path / "night.json", next(nights_of([[0.8]])))
    assert read_night(path).time == day(0)
    path.write_text(path.read_text().replace('"card"', '"cart"'))
    with pytest.raises(InputError, match=r"night\.json is damaged: the key 'card' is missing"):
        read_night(path)
