import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bornline import IQP, Independent, InputError, Samples, Uniform, bandwidths, mmd2, read_binary, zeros
from bornline.core.walsh import bits_of
from bornline.models.iqp.model import gate_count
from bornline.scoring import mmd
from bornline.scoring.mmd_lead import mmd2_lead
from bornline.scoring.moments import covariance, total_variation
from tests.support.oracles import bias_score, pairwise_mmd2


def exact_mmd2(p, q, n, sigma):
    bits = bits_of(np.arange(2**n), n)
    return (p - q) @ np.exp(-(bits[:, None] != bits[None]).sum(axis=2) / (2 * sigma**2)) @ (p - q)


def two_models(rng, n=6):
    return [IQP(n, 2, rng.normal(0, 0.25, gate_count(n, 2))) for _ in range(2)]


@given(st.integers(1, 140), st.integers(2, 30), st.integers(2, 30), st.floats(0.3, 20), st.integers(0, 99))
def test_samples_match_the_sum_over_pairs(n, rows, others, sigma, seed):
    rng = np.random.default_rng(seed)
    x, y = rng.random((rows, n)) < 0.1, rng.random((others, n)) < 0.3
    assert mmd2(Samples(x), Samples(y).tallied(), sigma).value == pytest.approx(pairwise_mmd2(x, y, sigma), abs=1e-12)


@pytest.mark.parametrize("route", ["samples", "blocks", "distribution", "strings", "uniform"])
def test_every_route_is_unbiased_with_an_honest_error(route, rng, monkeypatch):
    model, truth = two_models(rng)
    if route == "blocks":
        monkeypatch.setattr(mmd, "_BLOCK_ROWS", 12)
    if route == "strings":
        monkeypatch.setattr("bornline.models.iqp.model.CHEAP_QUBITS", 0)
        monkeypatch.setattr(mmd, "_MAX_STRINGS", 4000)

    def source():
        return (
            model.sample(zeros(6, 150), rng)
            if route in ("samples", "blocks")
            else Uniform(6)
            if route == "uniform"
            else model
        )

    found = [mmd2(source(), truth.sample(zeros(6, 100), rng), 0.8, rng) for _ in range(600)]
    values = [one.value for one in found]
    expected = exact_mmd2(np.full(64, 1 / 64) if route == "uniform" else model.distribution, truth.distribution, 6, 0.8)
    assert bias_score(values, expected) < 3.5 < bias_score(values, expected + 0.01)  # 1/rows: what a plain mean adds
    assert np.mean([one.stderr for one in found]) == pytest.approx(np.std(values), rel=0.25)


def test_the_published_figures(reference, cli):
    samples, test = (
        reference / "blobs" / f"{name}.csv"
        for name in ("samples-RestrictedBoltzmannMachine_8_blobs", "16_spins_8_blobs_test")
    )
    chunked = cli("score", samples, "--data", test, "--sigma", 1.3, "--chunks", 20, "--json").json
    assert chunked["mmd2"] == pytest.approx(0.044609866494362, abs=1e-14)
    whole = cli("score", samples, "--data", test, "--sigma", 1.3, "--json").json
    assert whole["mmd2"] == pytest.approx(chunked["mmd2"], abs=whole["mmd2_stderr"])
    assert whole["uniform_mmd2"] == pytest.approx(0.116, abs=0.001)
    genomes = read_binary(reference / "genomes" / "805_SNP_1000G_real.hapt.zip")
    assert genomes.y.shape == (5008, 805)
    assert mmd2(Uniform(805), genomes, 10.01872).value == pytest.approx(0.056, abs=0.002)


@pytest.mark.parametrize("flags", [("--steps", 40), pytest.param((), marks=pytest.mark.soak)])
def test_the_blobs_beat_their_published_figure(reference, cli, flags):
    cli("fit", "iqp", reference / "blobs" / "16_spins_8_blobs_train.csv", *flags, "-o", "model.json")
    test = reference / "blobs" / "16_spins_8_blobs_test.csv"
    assert cli("score", "model.json", "--data", test, "--sigma", 1.3, "--json").json["mmd2"] <= 0.002


def test_bandwidths_follow_the_median_distance(rng):
    assert bandwidths(Samples(rng.integers(2, size=(300, 400)))) == pytest.approx([10, 50**0.5, 5], rel=0.01)
    assert min(bandwidths(Samples(np.ones((5, 3))))) > 0


def test_covariances_and_total_variation_agree_between_a_model_and_its_shots(rng):
    model, other = two_models(rng)
    shots, support = model.sample(zeros(6, 200_000), rng), Samples(bits_of(np.arange(64), 6))
    assert covariance(model, 4) == pytest.approx(covariance(shots, 4), abs=0.003)
    expected = np.abs(model.distribution - other.distribution).sum() / 2
    assert total_variation(model, support, other.distribution, rng).value == pytest.approx(expected)
    assert total_variation(shots, support, other.distribution, rng).value == pytest.approx(expected, abs=0.005)
    coins = Independent.fit(shots)
    assert np.exp2(coins.log2_prob(support)) @ support.y == pytest.approx(shots.y.mean(axis=0), abs=1e-5)


def test_mismatched_rows_are_refused():
    with pytest.raises(InputError, match="belong together"):
        mmd2(Uniform(3), Samples(np.eye(4)), 1)
    with pytest.raises(InputError, match="Drop x"):
        mmd2(Uniform(4), Samples(np.eye(4), np.eye(4)), 1)
    with pytest.raises(InputError, match="bandwidth"):
        mmd2(Uniform(4), Samples(np.eye(4)), 0)


def test_a_lead_is_the_difference_of_two_scores_and_its_error_matches_its_scatter(rng):
    def rows(count, chance):
        return (rng.random((count, 6)) < chance).astype(np.uint8)

    shots, rival, data = rows(60, 0.3), rows(50, 0.4), rows(40, 0.2)
    lead = mmd2_lead(Samples(shots), Samples(rival), Samples(data), 1.0, rng)
    assert lead.value == pytest.approx(pairwise_mmd2(rival, data, 1.0) - pairwise_mmd2(shots, data, 1.0))
    tables = [(2000, 0.3), (2000, 0.33), (300, 0.2)]
    leads = [mmd2_lead(*(Samples(rows(*table)) for table in tables), 1.0, rng) for _ in range(200)]
    assert np.std([lead.value for lead in leads]) == pytest.approx(np.mean([lead.stderr for lead in leads]), rel=0.15)
