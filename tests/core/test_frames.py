"""Rows given as a DataFrame or an array give the same results as `Samples`."""

import io

import cirq
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bornline as bl
from bornline import InputError, Samples
from bornline.core.batches import join_batches
from bornline.core.bits import bitstrings


def same(first, second):
    return all(np.array_equal(getattr(first, name), getattr(second, name)) for name in ("x", "y", "count", "group"))


@given(st.integers(1, 70), st.integers(1, 9), st.booleans(), st.booleans(), st.integers(0, 99))
def test_samples_survive_a_dataframe(n, rows, counted, grouped, seed):
    rng = np.random.default_rng(seed)
    y, x = rng.integers(0, 2, (2, rows, n))
    count, group = rng.integers(1, 99, (2, rows))
    samples = Samples(y, x, count if counted else None, group=group if grouped else None)
    frame = samples.to_dataframe()
    assert frame["y"][0] == "".join(map(str, y[0]))
    assert same(Samples.from_dataframe(frame), samples)
    assert ("count" in frame) == counted


FORMS = {
    "array": lambda y: y,
    "booleans": lambda y: y.astype(bool),
    "nested lists": lambda y: y.tolist(),
    "bitstrings": bitstrings,
    "array of bitstrings": lambda y: np.array(bitstrings(y)),
    "series": lambda y: pd.Series(bitstrings(y)),
    "column y": lambda y: pd.DataFrame({"y": bitstrings(y)}, index=np.arange(len(y))[::-1]),
    "categories": lambda y: pd.DataFrame({"bitstring": pd.Categorical(bitstrings(y))}),
    "column for each bit": pd.DataFrame,
    "nullable columns": lambda y: pd.DataFrame(y).astype("Int64"),
    "columns of booleans": lambda y: pd.DataFrame(y.astype(bool)),
    "list of arrays": lambda y: [y[:7], y[7:]],
    "chunks": lambda y: pd.read_csv(io.StringIO("\n".join(["y", *bitstrings(y)])), dtype=str, chunksize=7),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_rows(form, rng):
    y = rng.integers(0, 2, (20, 5), np.uint8)
    assert same(join_batches(FORMS[form](y)), Samples(y))


TRUTH = bl.IDQNN(bl.lattice(1, 2, depth=2), [0.4, 1.1, 2.0, 0.7])


def seeded():
    return np.random.default_rng(1)


def written(rows):
    bl.write_samples("rows.csv", rows)
    return bl.read_samples("rows.csv").y


CALLS = {
    "xeb": lambda rows: bl.xeb(rows, TRUTH).value,
    "score_samples": lambda rows: bl.score_samples(rows, TRUTH).linear_xeb.value,
    "cross_entropy": lambda rows: bl.cross_entropy(TRUTH, rows).value,
    "kl_divergence": lambda rows: bl.kl_divergence(TRUTH, bl.Uniform(4), rows).value,
    "mmd2 of rows": lambda rows: bl.mmd2(rows, Samples(np.eye(4)), 1.0, seeded()).value,
    "mmd2 to rows": lambda rows: bl.mmd2(TRUTH, rows, 1.0, seeded()).value,
    "bandwidths": bl.bandwidths,
    "write_samples": written,
    "fit_iqp": lambda rows: bl.fit_iqp(rows, seeded(), order=2, steps=3).theta,
    "fit_xgboost": lambda rows: bl.fit_xgboost(rows, trees=2).log2_prob(rows),
    "fit_transformer": lambda rows: bl.fit_transformer(rows, seeded(), steps=2).log2_prob(rows),
    "IndependentBits": lambda rows: bl.IndependentBits.fit(rows).log2_prob(rows),
    "IDQNN": TRUTH.log2_prob,
    "IQP": lambda rows: bl.IQP(4, 1, [0.1, 0.2, 0.3, 0.4]).log2_prob(rows),
    "Uniform": bl.Uniform(4).log2_prob,
}


@pytest.mark.parametrize("call", CALLS)
def test_a_function_gives_the_same_result_for_each_form(call, rng, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    y = TRUTH.sample(bl.zeros(4, 300), rng).y
    expected = CALLS[call](Samples(y))
    for form in ("array", "column y", "column for each bit"):
        np.testing.assert_array_equal(CALLS[call](FORMS[form](y)), expected)


def test_an_idqnn_is_fitted_to_a_dataframe_with_inputs(rng):
    rows = TRUTH.sample(bl.paper_inputs(4, 3000, rng), rng).tallied()
    np.testing.assert_array_equal(
        bl.fit_idqnn(rows.to_dataframe(), TRUTH.graph).theta, bl.fit_idqnn(rows, TRUTH.graph).theta
    )


def test_numbers_may_be_a_series_or_a_dataframe_of_one_column(rng):
    values = rng.normal(50, 5, 300)
    fits = [
        bl.fit_extended(form, 3, seeded(), steps=3)
        for form in (values, pd.Series(values), pd.DataFrame({"price": values}))
    ]
    for fit in fits[1:]:
        np.testing.assert_array_equal(fit.distribution, fits[0].distribution)


def test_a_dataframe_of_several_columns_is_not_taken_for_numbers():
    with pytest.raises(InputError, match="has 2 columns"):
        bl.fit_extended(pd.DataFrame({"price": [1, 2], "volume": [3, 4]}), 3, seeded())


CZ = cirq.Circuit(cirq.CZ(*cirq.LineQubit.range(2)))


@pytest.mark.parametrize("state", [False, True])
def test_measurements_may_be_a_dataframe(state):
    rows = bl.measure(CZ, 5000, state=state)
    frame = rows.to_dataframe()
    np.testing.assert_array_equal(bl.Measurements.from_dataframe(frame).packed, rows.packed)
    assert bl.verify(CZ, frame, 0.3) == bl.verify(CZ, rows, 0.3)
    fit = bl.fit_state if state else bl.fit_circuit
    assert fit(frame, 1).circuit == fit(rows, 1).circuit


def test_scores_convert_to_a_dataframe_that_says_why_one_is_missing(rng):
    rows = TRUTH.sample(bl.zeros(4, 300), rng)
    score = bl.score_samples(rows, TRUTH)
    assert score.to_dataframe().loc["xeb", ["value", "stderr"]].tolist() == [score.xeb.value, score.xeb.stderr]
    missing = bl.score_samples(rows, bl.Uniform(4)).to_dataframe().loc["xeb"]
    assert np.isnan(missing["value"])
    assert "uniform" in missing["absent"]


def test_the_other_reports_convert_to_dataframes():
    diagnosis = bl.diagnose(TRUTH)
    assert diagnosis.to_dataframe()["value"].to_dict() == {name: one.value for name, one in diagnosis.metrics.items()}
    sizes = bl.compress(CZ + CZ + CZ).to_dataframe()
    assert sizes["two_qubit_gates"].to_dict() == {"before": 3, "after": 1}
    learned = bl.fit_circuit(bl.measure(CZ, 20_000), 1)
    assert learned.to_dataframe().loc[0, ["verdict", "size.qubits"]].tolist() == ["PASS", 2]
    assert learned.verification.to_dataframe().loc[0, "distance"] == learned.verification.distance.value


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (pd.read_csv(io.StringIO("y\n011\n110")), "lost any leading zeros.*dtype"),
        (pd.DataFrame({"y": ["01", None]}), "column y is .* at position 1"),
        (pd.DataFrame({"y": ["01", "1"]}), "1 bits at position 1, and 2 before"),
        (pd.DataFrame({"y": ["01", "12"]}), "'12' at position 1"),
        (pd.DataFrame({"y": ["01"], "counts": [5]}), "cannot be used: 'counts'"),
        (pd.DataFrame({"y": ["01"], "bitstring": ["10"]}), "cannot be used: 'bitstring'"),
        (pd.DataFrame([["01", "10"]], columns=["y", "y"]), "two columns called 'y'"),
        (pd.DataFrame({"y": ["01"], "count": [0.5]}), "count must hold one whole number"),
        (pd.DataFrame({"y": ["01"], "x": ["011"]}), "x has 3 bits"),
        (pd.DataFrame({"y": []}), "no rows"),
        (pd.DataFrame({"a": [0, 1], "label": ["cat", "dog"]}), "'label' is 'cat' at position 0"),
        (pd.DataFrame({"a": [0, None]}), "'a' is nan at position 1"),
        (pd.DataFrame({"a": pd.array([0, None], "Int64")}), "'a' is <NA> at position 1"),
        (pd.DataFrame({"a": [1, -1]}), "'a' is -1 at position 1"),
        (np.array([0, 1, 1]), r"shape \(rows, bits\)"),
        (np.array([[0, 2]]), "other than 0 and 1"),
        ([[0, 1], [1]], "different lengths"),
        ("rows.csv", "must be Samples"),
        ({"01": 5, "10": 7}, "must be Samples"),
        (None, "must be Samples"),
    ],
)
def test_rows_that_cannot_be_read_with_certainty_are_refused(rows, message):
    with pytest.raises(InputError, match=message):
        join_batches(rows)
