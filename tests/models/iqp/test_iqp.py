"""The IQP circuit for binary data: its expectations, its gradients and its training."""

import itertools

import cirq
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bornline import (
    IQP,
    Independent,
    InputError,
    Samples,
    TooLargeError,
    bandwidths,
    fit_iqp,
    load_model,
    mmd2,
    save_model,
    write_samples,
    zeros,
)
from bornline.core.walsh import walsh_hadamard
from bornline.core.z_strings import PackedRows, ZStrings
from bornline.formats.circuits import read_program
from bornline.models.iqp.learn import by_random_strings, state
from bornline.models.iqp.model import angles_of, gate_count, matrix_of
from bornline.models.iqp.pairs import Couplings, EvaluatedTerms
from tests.support.oracles import bias_score, hadamards, iqp_state, slope, z_diagonal


def random_iqp(n, order, rng, spread=0.5):
    return IQP(n, order, rng.normal(0, spread, gate_count(n, order)))


def dense_expectations(n, order, theta, strings):
    return np.array([z_diagonal(string, n) for string in strings]) @ np.abs(iqp_state(n, order, theta)) ** 2


def mixture(n, rows, rng, flips=0.08):
    """Noisy copies of two patterns."""
    patterns = rng.integers(2, size=(2, n), dtype=np.uint8)
    return patterns[rng.integers(2, size=rows)] ^ (rng.random((rows, n)) < flips)


@given(st.integers(0, 9), st.integers(0, 99))
def test_the_walsh_transform_is_the_matrix_of_hadamards(n, seed):
    vector = np.random.default_rng(seed).normal(size=(2**n, 2)) @ [1, 1j]
    assert walsh_hadamard(vector) == pytest.approx(2 ** (n / 2) * hadamards(n) @ vector)


@given(st.integers(1, 6), st.integers(1, 6), st.integers(0, 99))
def test_the_distribution_and_the_circuit_match_dense_matrices(n, order, seed):
    model = random_iqp(n, order, np.random.default_rng(seed))
    expected = np.abs(iqp_state(n, order, model.theta)) ** 2
    assert model.distribution == pytest.approx(expected)
    simulated = model.circuit().final_state_vector(ignore_terminal_measurements=True, dtype=np.complex128)
    assert np.abs(simulated) ** 2 == pytest.approx(expected)


@pytest.mark.parametrize("order", [1, 2, 4])
@pytest.mark.parametrize("special", [None, 0, np.pi / 4])
def test_expectations_and_gradients_match_the_state_vector(order, special, rng):
    n, strings = 7, [[], [3], [0, 6], [1, 2, 5], [0, 1, 2, 3, 4], [6, 5, 4, 3, 2, 1], list(range(7))]
    theta, weights = rng.normal(0, 0.5, gate_count(n, order)), rng.normal(size=len(strings))
    if special is not None:  # cosines of exactly 0 and 1
        theta[::2] = special
    model = IQP(n, order, theta)
    found = model.expectations(strings)
    assert found.values == pytest.approx(dense_expectations(n, order, theta, strings), abs=1e-10)
    assert not found.stderr.any()
    expected = slope(lambda at: weights @ dense_expectations(n, order, at, strings), theta)
    assert model.expectation_gradient(strings, weights).values == pytest.approx(expected, abs=1e-6)


def test_a_wide_model_of_separate_parts_has_its_parts_expectations_and_gradients(rng):
    part, n = random_iqp(6, 2, rng), 500
    sites, matrix = [3, 207, 208, 300, 416, 499], np.diag(rng.normal(size=n))
    matrix[np.ix_(sites, sites)] = matrix_of(part.theta, 6)
    whole, strings = IQP(n, 2, angles_of(matrix)), [[0], [1, 2], [0, 3, 4, 5]]
    moved = [[sites[k] for k in string] for string in strings]
    assert whole.expectations(moved).values == pytest.approx(dense_expectations(6, 2, part.theta, strings))
    gradient = matrix_of(whole.expectation_gradient(moved).values, n)[np.ix_(sites, sites)]
    assert angles_of(gradient) == pytest.approx(
        slope(lambda at: dense_expectations(6, 2, at, strings).sum(), part.theta), abs=1e-7
    )


def test_long_strings_and_their_gradients_are_unbiased_with_honest_errors(rng):
    model, strings = random_iqp(9, 2, rng, 0.15), [list(range(8)), list(range(9))]
    truth = dense_expectations(9, 2, model.theta, strings)
    found = [model.expectations(strings, rng, draws=4) for _ in range(3000)]
    values = np.array([one.values for one in found])
    assert bias_score(values, truth) < 3.5 < bias_score(values, 1.3 * truth)
    assert np.mean([one.stderr**2 for one in found], axis=0) == pytest.approx(values.var(axis=0), rel=0.2)
    expected = slope(lambda at: dense_expectations(9, 2, at, strings).sum(), model.theta)
    gradients = [model.expectation_gradient(strings, None, rng, draws=4).values for _ in range(200)]
    assert bias_score(gradients, expected) < 4 < bias_score(gradients, 1.3 * expected)


def test_the_training_gradient_is_unbiased_where_a_plain_square_is_not(rng):
    model, strings = random_iqp(8, 2, rng, 0.4), [[1], [2, 5], list(range(8))]
    rows = Samples(mixture(8, 50, rng))
    sets, couplings, data = ZStrings.of(strings, 8), Couplings(matrix_of(model.theta, 8)), PackedRows(rows)
    expected = slope(lambda at: np.mean((dense_expectations(8, 2, at, strings) - data.means(sets)) ** 2), model.theta)

    def plain():
        terms = EvaluatedTerms(couplings, sets, 2, rng)
        gaps = 2 * (terms.means(terms.values) - data.means(sets)) / (3 * terms.counts)
        return terms.gradient(gaps[terms.string_of])

    assert (
        bias_score(
            [angles_of(by_random_strings.mmd2_gradient(couplings, data, sets, rng)) for _ in range(1500)], expected
        )
        < 4
    )
    assert bias_score([angles_of(plain()) for _ in range(1500)], expected) > 6


@given(st.integers(1, 200), st.integers(0, 99))
def test_packed_parities_match_a_plain_count(rows, seed):
    rng = np.random.default_rng(seed)
    data = Samples(rng.integers(2, size=(rows, 70)), count=rng.integers(1, 10**6, rows))
    strings, weights = ZStrings.random(20, 70, 0.05, rng), rng.normal(size=20)
    signs = np.array([1.0 - 2 * (data.y[:, string].sum(axis=1) % 2) for string in strings.lists()])
    assert PackedRows(data).means(strings) == pytest.approx(signs @ data.count / data.shots)
    assert PackedRows(data).combination(strings, weights) == pytest.approx(weights @ signs, abs=1e-4)


@pytest.mark.parametrize("n", [8, 30])
def test_training_beats_independent_bits_on_fresh_rows(n, rng):
    rows = mixture(n, 3000, rng)
    rows[:, 0], rows[:, 1] = 0, 1
    model, test = fit_iqp(rows[:2000], rng, steps=200), Samples(rows[2000:])
    sigma = bandwidths(test)[0]
    assert (
        mmd2(model, test, sigma).value
        < 0.35 * mmd2(Independent.fit(Samples(rows[:2000])), test, sigma, shots=3000).value
    )
    assert model.expectations([[0], [1]]).values == pytest.approx([1, -1], abs=0.15)


def test_larger_gates_are_kept_only_where_they_help(rng):
    assert fit_iqp(rng.random((2000, 6)) < 0.3, rng).order == 2
    truth = IQP(
        6, 4, np.where(np.arange(gate_count(6, 4)) >= gate_count(6, 3), rng.normal(0, 0.25, gate_count(6, 4)), 0.05)
    )
    assert fit_iqp(truth.sample(zeros(6, 30_000), rng), rng).order > 2


def test_the_order_and_repeats_of_rows_and_the_threads_do_not_matter(rng, monkeypatch):
    rows = mixture(220, 200, rng)
    first = fit_iqp(rows, np.random.default_rng(1), steps=3)
    monkeypatch.setenv("BORNLINE_THREADS", "1")
    assert np.array_equal(first.theta, fit_iqp(Samples(rows[::-1]).tallied(), np.random.default_rng(1), steps=3).theta)


@pytest.mark.parametrize("n", [6, 22])
def test_an_interrupted_fit_resumes_to_the_same_model(n, rng, tmp_path, monkeypatch):
    rows, file, save, saves = (
        mixture(n, 400, rng),
        tmp_path / "fit.checkpoint",
        state.TrainingState.save,
        itertools.count(1),
    )
    monkeypatch.setattr(by_random_strings, "STEPS_PER_ROUND", 10)

    def fit(**options):
        return fit_iqp(rows, np.random.default_rng(0), steps=40, **options)

    def save_then_stop(self, path):
        save(self, path)
        if next(saves) == 2:
            raise KeyboardInterrupt

    whole = fit()
    monkeypatch.setattr(state.TrainingState, "save", save_then_stop)
    with pytest.raises(KeyboardInterrupt):
        fit(checkpoint=file)
    assert fit(checkpoint=file).to_json() == whole.to_json()
    assert next(saves) - 1 == (9 if n == 6 else 4)  # nothing was done twice
    assert not file.exists()
    file.write_text("someone's notes")
    with pytest.raises(InputError, match="not a checkpoint"):
        fit(checkpoint=file)


@pytest.mark.parametrize("n", [3, 70])
def test_a_model_survives_its_file(n, rng, tmp_path):
    save_model(tmp_path / "model.json", model := random_iqp(n, 2, rng))
    assert np.array_equal(load_model(tmp_path / "model.json").theta, model.theta)


def test_limits_and_bad_arguments(rng):
    with pytest.raises(TooLargeError, match="order 2"):
        fit_iqp(mixture(21, 50, rng), rng, order=4)
    with pytest.raises(InputError, match="too few"):
        fit_iqp(mixture(4, 5, rng), rng)
    with pytest.raises(InputError, match="different qubits"):
        random_iqp(3, 2, rng).expectations([[1, 1]])
    with pytest.raises(InputError, match="takes no input"):
        random_iqp(3, 2, rng).sample("010", rng)
    assert fit_iqp(np.zeros((20, 1)), rng).distribution[0] > 0.99


def test_the_commands_on_a_model_too_wide_to_sample(cli, rng, tmp_path):
    write_samples("rows.csv", Samples(mixture(60, 300, rng)), with_x=False)
    cli("fit", "iqp", "rows.csv", "--steps", 30, "--sigma", 3, "--sigma", 2, "-o", "model.json")
    assert [path.name for path in tmp_path.glob("model*")] == ["model.json"]
    scored = cli("score", "model.json", "--data", "rows.csv", "--sigma", 3, "--json").json
    assert 0 < scored["mmd2_stderr"] < scored["mmd2"] < scored["uniform_mmd2"]
    for device in ("exact", "noisy", "qsim"):
        assert (
            "bornline export"
            in cli("sample", "model.json", "--shots", 5, "--device", device, "-o", "y.csv", status=2).err
        )
    assert cli("export", "model.json", "-o", "circuit.qasm", "--json").json["qubits"] == 60
    assert sum(op.gate == cirq.CNOT for op in read_program("circuit.qasm").gates.all_operations()) == 60 * 59
    (tmp_path / "z.txt").write_text("2 Z0 Z59\n1 I")
    expected = 1 + 2 * load_model("model.json").expectations([[0, 59]]).values[0]
    assert cli("expect", "model.json", "z.txt", "--json").json["expectation"] == pytest.approx(expected)
