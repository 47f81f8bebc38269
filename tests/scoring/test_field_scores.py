"""The logarithmic XEB, the success rate, chunks of sorted shots, and the bit order of an ideal's table."""

from pathlib import Path

import cirq
import numpy as np
import pytest

from bornline import CircuitIdeal, ProbabilityTable, Samples, mmd2, score_samples
from bornline.core.bits import bitstrings
from bornline.runtime.notices import collecting_notices
from bornline.scoring import mmd
from tests.support.oracles import as_integers, every_string
from tests.support.random_circuits import noisy_shots, probabilities_of, random_circuit, save_shots, save_table


def test_log_xeb_is_cirqs(rng):
    circuit = random_circuit(7, 10, rng)
    p = probabilities_of(circuit)
    shots = noisy_shots(p, 0.6, 3000, rng)
    score = score_samples(shots, CircuitIdeal(circuit))
    assert score.log_xeb.value == pytest.approx(cirq.log_xeb_fidelity(circuit, as_integers(shots)), abs=1e-4)
    assert score.log_xeb.stderr == pytest.approx(np.log(p[as_integers(shots)]).std(ddof=1) / 3000**0.5, rel=1e-4)
    assert score.success_rate is None


def test_an_impossible_shot_has_no_log_xeb_unless_its_count_is_0():
    bell = ProbabilityTable([[0, 0], [1, 1]], [0.5, 0.5])
    assert "probability 0" in score_samples(Samples([[0, 0], [0, 1]], count=[9, 1]), bell).absent["log_xeb"]
    assert score_samples(Samples([[0, 0], [0, 1]], count=[9, 0]), bell).log_xeb.value == pytest.approx(
        1.27036, abs=1e-5
    )


@pytest.mark.parametrize(("right", "error"), [(70, 0.046), (100, 0.019), (0, 0.019)])
def test_a_mirror_circuit_gets_its_success_rate(rng, right, error):
    half = random_circuit(5, 4, rng)
    mirror = half + cirq.inverse(half) + cirq.X(cirq.LineQubit(1))
    shots = Samples([[0, 1, 0, 0, 0], [0, 1, 1, 0, 0]], count=[right, 100 - right])
    rate = score_samples(shots, CircuitIdeal(mirror)).success_rate
    assert (rate.value, rate.stderr) == pytest.approx((right / 100, error), abs=1e-3)


def in_runs(shots):
    """Return the shots as a dict of counts expands to them: equal ones together, in no other order."""
    first_seen = {y: index for index, y in reversed(list(enumerate(bitstrings(shots))))}
    return shots[np.argsort([first_seen[y] for y in bitstrings(shots)], kind="stable")]


def by_class(rows):
    """Return rows of two classes, one after the other. No row is repeated."""
    rows[:300, 40:] &= rows[:300, :40]
    rows[300:, 40:] |= rows[300:, :40]
    return rows


@pytest.mark.parametrize(
    ("bits", "order"),
    [(6, in_runs), (6, lambda y: y[np.lexsort(y.T[::-1])]), (80, by_class)],
    ids=["runs", "sorted", "by class"],
)
@pytest.mark.parametrize("side", ["samples", "data"])
def test_chunks_of_ordered_rows_are_still_fair(rng, bits, order, side, monkeypatch):
    ordered, other = (order(rng.integers(0, 2, (600, bits), np.uint8)) for _ in range(2))
    both = (ordered, rng.permutation(other))[:: 1 if side == "samples" else -1]
    with collecting_notices() as notices:
        assert abs(mmd2(*both, bits**0.5, chunks=10).value) < 0.004
    assert notices[0].startswith(f"The {side} are sorted")
    monkeypatch.setattr(mmd, "fair_chunks", lambda rows, chunks, *_: np.array_split(rows, chunks))
    assert mmd2(*both, bits**0.5, chunks=10).value > 0.01


@pytest.mark.parametrize(("bits", "rate"), [(2, 0.5), (4, 0.02), (300, 0.01), (40, 0.5)])
def test_rows_in_random_order_are_not_shuffled(rng, bits, rate):
    with collecting_notices() as notices:
        for _ in range(20):
            mmd2(rng.random((100, bits)) < rate, rng.random((100, bits)) < rate, 2.0, chunks=5)
    assert notices == []


@pytest.mark.parametrize(
    ("table_step", "flags", "note"),
    [
        (-1, [], "read with qubit 0 last"),
        (1, [], "despite --bit-order"),
        (1, ["--ideal-bit-order", "q0-first"], None),
        (-1, ["--ideal-bit-order", "q0-last"], None),
    ],
)
def test_the_bit_order_reaches_a_table_unless_the_shots_fit_it_as_it_is(cli, rng, table_step, flags, note):
    p = probabilities_of(random_circuit(5, 5, rng))
    shots = noisy_shots(p, 0.8, 500, rng)
    save_shots(Path("shots.txt"), shots[:, ::-1])
    save_table(Path("ideal.csv"), p, table_step)
    result = cli("score", "shots.txt", "--ideal", "ideal.csv", "--bit-order", "q0-last", *flags, "--json").json
    assert result["linear_xeb"] == pytest.approx(32 * p[as_integers(shots)].mean() - 1)
    assert [note in text for text in result["notes"]] == ([True] if note else [])


def test_a_partial_table_keeps_the_order_in_which_it_has_the_shots(cli):
    Path("shots.txt").write_text("100\n110\n")
    Path("ideal.csv").write_text("bitstring,p\n001,0.25\n011,0.125\n")
    assert (
        cli("score", "shots.txt", "--ideal", "ideal.csv", "--bit-order", "q0-last", "--json").json["linear_xeb"] == 0.5
    )


def test_data_have_a_bit_order_of_their_own(cli):
    rows = every_string(4)[:5].repeat(4, axis=0)
    save_shots(Path("first.txt"), rows)
    save_shots(Path("last.txt"), rows[:, ::-1])
    words = ["--sigma", 1, "--json"]
    expected = cli("score", "first.txt", "--data", "first.txt", *words).json["mmd2"]
    only_samples = cli("score", "last.txt", "--data", "first.txt", "--bit-order", "q0-last", *words).json
    only_data = cli("score", "first.txt", "--data", "last.txt", "--data-bit-order", "q0-last", *words).json
    assert [only_samples["mmd2"], only_data["mmd2"]] == pytest.approx([expected, expected])
    assert "first.txt: --bit-order is for the samples" in only_samples["notes"][0]
