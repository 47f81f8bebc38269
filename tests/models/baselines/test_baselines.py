from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xgboost

from bornline import (
    IDQNN,
    IndependentBits,
    InputError,
    Samples,
    TooLargeError,
    Uniform,
    fit_transformer,
    fit_xgboost,
    kl_divergence,
    lattice,
    load_model,
    paper_inputs,
    save_model,
    zeros,
)
from bornline.models.baselines.transformer import _learning_rate_factor
from tests.support.oracles import every_string, fit_p_value


@pytest.fixture(scope="module")
def task():
    rng = np.random.default_rng(3)
    truth = IDQNN(lattice(1, 2, 2), [0.4, -1.2, 2.0, 0.9])
    return truth, truth.sample(paper_inputs(4, 20_000, rng), rng)


@pytest.fixture(scope="module", params=["xgboost", "transformer"])
def model(request, task):
    if request.param == "xgboost":
        return fit_xgboost(task[1])
    return fit_transformer(task[1], np.random.default_rng(0), layers=2, steps=300)


def test_both_learn_the_smallest_size_and_uniform_does_not(task, model, rng):
    truth, _ = task
    for x in (zeros(4, 5000), paper_inputs(4, 5000, rng)):
        fresh = truth.sample(x, rng)
        assert kl_divergence(truth, model, fresh).value < 0.15 * kl_divergence(truth, Uniform(4), fresh).value


@pytest.mark.parametrize("x", [[0, 0, 0, 0], [0, 1, 0, 0]])
def test_samples_follow_the_models_own_probabilities(model, rng, x):
    """For the transformer, this sets the key-value cache against the whole forward pass."""
    q = np.exp2(model.log2_prob(Samples(every_string(4), x)))
    y = model.sample(np.tile(x, (20_000, 1)), rng).y
    assert q.sum() == pytest.approx(1, abs=1e-5)
    assert fit_p_value(y, q) > 1e-3
    assert fit_p_value(y, np.full(16, 1 / 16)) < 1e-6


def test_a_saved_model_gives_the_same_probabilities(task, model, tmp_path):
    save_model(tmp_path / "m.json", model)
    np.testing.assert_array_equal(load_model(tmp_path / "m.json").log2_prob(task[1]), model.log2_prob(task[1]))


def test_a_damaged_model_is_refused(model, tmp_path):
    save_model(tmp_path / "m.json", model)
    (tmp_path / "m.json").write_text((tmp_path / "m.json").read_text().replace('"eJ', '"AA', 1))
    with pytest.raises(InputError, match=r"m\.json: the model is damaged"):
        load_model(tmp_path / "m.json")


def test_weighted_rows_give_the_papers_booster_on_any_executor(task):
    rows = task[1][:3000]
    with ThreadPoolExecutor(3) as pool:
        model = fit_xgboost(rows, executor=pool)
    assert model.to_json() == fit_xgboost(rows).to_json()
    plain = xgboost.XGBClassifier(n_estimators=100, eta=0.3, max_depth=6, base_score=0.5, n_jobs=1)
    features = np.hstack([rows.x, rows.y[:, :3]])
    expected = plain.fit(features, rows.y[:, 3]).predict_proba(features)[:, 1]
    np.testing.assert_allclose(1 / (1 + np.exp(-model._log_odds(rows.x, rows.y[:, :3]))), expected, atol=0.02)


def test_the_transformer_is_repeatable_and_keeps_its_curves(task):
    first, second = (fit_transformer(task[1], np.random.default_rng(1), steps=16) for _ in range(2))
    assert first.to_json() == second.to_json()
    assert [step for step, _ in first.curves["validation"]] == [2, 4, 6, 8, 10, 12, 14, 16]


def test_the_learning_rate_warms_up_and_decays():
    rates = np.array([_learning_rate_factor(step, 200) for step in range(200)])
    np.testing.assert_allclose(rates[:10], np.arange(1, 11) / 10)
    assert rates[105] == pytest.approx(0.5)
    assert rates[-1] < 1e-3


def test_bad_settings_are_refused(task, rng):
    with pytest.raises(InputError, match="heads"):
        fit_transformer(task[1], rng, heads=5)
    with pytest.raises(TooLargeError, match="parameters"):
        fit_transformer(task[1], rng, width=1 << 20)
    with pytest.raises(InputError, match="too few"):
        fit_transformer(task[1][:1], rng)
    with pytest.raises(InputError, match="steps is 0"):
        fit_transformer(task[1], rng, steps=0)
    with pytest.raises(InputError, match="trees is 0"):
        fit_xgboost(task[1], trees=0)


def test_deep_trees_and_a_large_learning_rate_are_accepted(task):
    assert fit_xgboost(task[1], trees=2, depth=40, learning_rate=1.5).n == 4


def test_a_dataframe_or_an_array_is_scored_like_samples(task, model):
    truth, rows = task[0], task[1][:50]
    for each in (model, truth, Uniform(4), IndependentBits.fit(rows)):
        np.testing.assert_array_equal(each.log2_prob(rows.to_dataframe()), each.log2_prob(rows))
        np.testing.assert_array_equal(each.log2_prob(rows.y), each.log2_prob(Samples(rows.y)))
