"""The test for a drop, on simulated devices that drift."""

import numpy as np
import pytest
from scipy.signal import lfilter

from bornline import Estimate
from bornline.reports.nights import Night, compare_nights, write_night
from bornline.reports.trend import trend_figure
from bornline.scoring.records import ScoreRecord
from bornline.scoring.report import ScoreReport
from bornline.workspace.layout import Workspace
from bornline.workspace.results import nightly_trend
from tests.tasks.test_nights import day

SHOT_NOISE = 0.005


def drifting(rng, *stretches, drift=0.03, correlation=0.0):
    """Scores near 0.8. Each stretch is a number of nights, and the factor on their level."""
    level = 0.8 * np.concatenate([np.broadcast_to(factor, nights) for nights, factor in stretches])
    kicks = rng.normal(size=len(level)) * np.r_[1, np.full(len(level) - 1, np.sqrt(1 - correlation**2))]
    return level * (1 + drift * lfilter([1], [1, -correlation], kicks)) + rng.normal(0, SHOT_NOISE, len(level))


def night_of(number, score, stderr=SHOT_NOISE, experiment="lab"):
    scores = ScoreReport({"xeb": Estimate(float(score), stderr)})
    record = ScoreRecord(experiment, "night", 4, 0, "idqnn", "noisy", True, scores, hashes={"ideal": "the same"})
    return Night(day(number), [record])


def drops(scores, stderr=SHOT_NOISE):
    nights = (night_of(number, score, stderr) for number, score in enumerate(scores))
    return np.array([point.dropped for point in compare_nights(nights)])


def store(root, scores, experiment="lab"):
    """Write the nights as `bornline night` does, and return their folders."""
    folders = [root / "nights" / experiment / f"{day(number):%Y-%m-%dT%H-%M-%SZ}" for number in range(len(scores))]
    for number, (folder, score) in enumerate(zip(folders, scores, strict=True)):
        folder.mkdir(parents=True)
        write_night(folder / "night.json", night_of(number, score, experiment=experiment))
    return folders


def drops_by_shot_noise(scores):
    """A rule that knows no drift: three standard errors below the mean of the seven nights before."""
    means = np.convolve(scores, np.ones(7) / 7, "valid")[:-1]
    return np.r_[np.zeros(7, bool), scores[7:] < means - 3 * SHOT_NOISE * np.sqrt(8 / 7)]


def test_stored_nights_of_drift_raise_no_alarm_and_a_fall_stays_flagged(tmp_path, rng):
    scores = drifting(rng, (200, 1), (20, 0.8))
    store(tmp_path, scores)
    trend = nightly_trend(Workspace(tmp_path))
    dropped = np.array([point.dropped for point in trend])
    assert dropped[:200].sum() <= 1
    assert dropped[201:].all()
    assert trend[-1].usual.value == pytest.approx(0.8, abs=0.01)
    assert trend[199].to_json()["xeb_threshold"] == pytest.approx(0.8 - 3.6 * 0.0245, abs=0.02)

    naive = drops_by_shot_noise(scores)
    assert naive[:200].sum() > 30
    assert not naive[210:].all()


@pytest.mark.parametrize("correlation", [0, 0.7])
@pytest.mark.parametrize("nights", [1000, 20])
def test_a_thousand_nights_of_drift_have_at_most_five_false_alarms(rng, nights, correlation):
    assert sum(drops(drifting(rng, (nights, 1), correlation=correlation)).sum() for _ in range(1000 // nights)) <= 5


@pytest.mark.soak
@pytest.mark.parametrize("correlation", [0, 0.7, 0.9])
@pytest.mark.parametrize("nights", [1000, 50, 10])
def test_false_alarms_over_many_seeds(rng, nights, correlation):
    counts = [drops(drifting(rng, (nights, 1), correlation=correlation)).sum() for _ in range(100_000 // nights)]
    per_thousand = np.reshape(counts, (100, -1)).sum(axis=1)
    print(f"{per_thousand.mean():.2f} false alarms in 1,000 nights; at most 5 in {np.mean(per_thousand <= 5):.0%}")
    assert per_thousand.mean() <= 5
    assert np.mean(per_thousand <= 5) >= (0.85 if correlation else 0.99)  # slow drift's false alarms come in runs


@pytest.mark.parametrize(
    ("history", "seeds", "share"),
    [
        (30, 20, 0.95),
        pytest.param(1, 1000, 0.85, marks=pytest.mark.soak),
        pytest.param(7, 1000, 0.9, marks=pytest.mark.soak),
        pytest.param(30, 1000, 0.98, marks=pytest.mark.soak),
    ],
)
def test_a_fall_of_a_fifth_is_flagged_within_two_nights_and_still_after_ten(rng, history, seeds, share):
    falls = np.array([drops(drifting(rng, (history, 1), (11, 0.8)))[history:] for _ in range(seeds)])
    found = np.mean(falls[:, :2].any(axis=1) & falls[:, 10])
    print(f"Flagged in {found:.1%} of the seeds")
    assert found >= share


def test_each_series_has_its_own_scatter(rng):
    assert drops(drifting(rng, (40, 1), (1, 0.95), drift=0))[-1]
    assert not drops(np.r_[drifting(rng, (40, 1)), 0.95 * 0.8])[-1]
    assert sum(drops(drifting(rng, (60, 1), drift=0.08))[30:].sum() for _ in range(5)) <= 2


def test_the_scatter_is_never_below_the_shot_noise():
    assert not drops([0.8] * 40 + [0.8 - 3 * SHOT_NOISE]).any()
    assert not drops([1.0] * 40 + [1 - 1e-15], stderr=0.0).any()
    assert not drops([0.8, 0.8, 0.1], stderr=None).any()


def test_a_freak_night_does_not_blunt_the_alarm(rng):
    assert drops(drifting(rng, (15, 1), (1, 3), (15, 1), (1, 0.75))).tolist() == [False] * 31 + [True]


def test_a_fall_is_flagged_until_the_device_recovers(rng):
    dropped = drops(drifting(rng, (40, 1), (5, 0.5), (100, 0.8), (10, 1)))
    assert dropped.tolist() == [False] * 40 + [True] * 105 + [False] * 10


def test_a_slow_decline_does_not_become_usual(rng):
    assert drops(drifting(rng, (30, 1), (100, np.linspace(1, 0.7, 100))))[-20:].all()


def test_a_lasting_rise_becomes_usual(rng):
    assert drops(drifting(rng, (60, 0.7), (20, 1), (5, 0.7))).tolist() == [False] * 80 + [True] * 5


def test_more_series_need_a_deeper_fall():
    def is_flagged(series):
        nights = [night_of(number, 0.8, experiment=f"lab{k}") for number in range(40) for k in range(series)]
        nights += [night_of(40, 0.8 - 3.9 * SHOT_NOISE, experiment=f"lab{k}") for k in range(series)]
        return compare_nights(nights)[-1].dropped

    assert (is_flagged(1), is_flagged(8)) == (True, False)


def test_a_marker_accepts_a_new_level_for_one_experiment(tmp_path):
    scores = [0.8, 0.8, 0.6, 0.6, 0.6, 0.4]
    store(tmp_path, scores, "other")
    (store(tmp_path, scores)[3] / "new-baseline").touch()
    trend = nightly_trend(Workspace(tmp_path))
    assert [point.dropped for point in trend[::2]] == [False, False, True, False, False, True]
    assert [point.dropped for point in trend[1::2]] == [False, False, True, True, True, True]


def test_the_plot_shows_the_threshold():
    points = compare_nights(night_of(number, score) for number, score in enumerate([0.8, 0.81, 0.5]))
    dashed = next(line for line in trend_figure(points).axes[0].lines if line.get_linestyle() == "--")
    np.testing.assert_array_equal(dashed.get_ydata(), [np.nan, points[1].threshold, points[2].threshold])
