import json

import cirq
import numpy as np
import pytest
from scipy.stats import chisquare

from bornline import (
    IDQNN,
    QNN,
    Device,
    InputError,
    Noise,
    Samples,
    fit_idqnn,
    lattice,
    load_model,
    read_samples,
    save_model,
    write_circuit,
    write_samples,
    xeb,
)
from bornline.core.walsh import bits_of, histogram
from bornline.formats.circuits import read_program
from tests.support.measured import between, layers

X = "01110" + "10001" + "11111"  # |−⟩ read in Y, |+i⟩ read in X, and |1⟩ read in Z


@pytest.fixture
def small(rng):
    circuit = layers(1, 3, 2, rng)
    p = np.abs(between(circuit, [1, 2, 5], [1, 0, 2]).final_state_vector()) ** 2
    return QNN(circuit), p / p.sum()


def test_x_chooses_the_state_and_the_bases(cli, small):
    model, p = small
    assert np.allclose(np.exp2(model.log2_prob(Samples(bits_of(np.arange(8), 3), X))), p, atol=1e-6)
    save_model("qnn.json", model)
    cli("export", "qnn.json", "--x", X, "-o", "x.qasm")
    assert np.allclose(np.abs(read_program("x.qasm").gates.final_state_vector()) ** 2, p, atol=1e-6)
    assert cli("diagnose", "qnn.json", "--json").json["log2_contraction_cost"] > 0


@pytest.mark.parametrize("name", ["exact", "noisy", "qsim"])
def test_it_samples_on_any_device(small, name):
    model, p = small
    device = Device(name, noise=Noise(0, 0, 0))
    assert chisquare(20_000 * histogram(device.sample(model, 20_000, X)), 20_000 * p).pvalue > 1e-3
    assert chisquare(20_000 * histogram(device.sample(model, 20_000)), 20_000 * p).pvalue < 1e-6


def test_noise_lowers_its_score(small):
    assert 0.5 < xeb(Device("noisy", noise=Noise(two_qubit=0.03)).sample(small[0], 50_000, X), small[0]).value < 0.93


def test_it_is_learned_and_beats_the_baselines(cli, rng):
    write_circuit("truth.qasm", circuit := layers(1, 4, 2, rng))
    save_model("truth.json", truth := QNN(circuit))
    write_samples("train.csv", truth.sample(rng.integers(2, size=(60_000, 20)), rng))  # uniform x, as in the paper
    cli("measure", "truth.qasm", "--qnn", "--shots", 5000, "--seed", 1, "-o", "test.parquet")
    scores = {}
    for family, *more in (
        ["qnn", "--depth", 2],
        ["xgboost", "--trees", 20],
        ["transformer", "--steps", 60, "--seed", 0],
        ["independent"],
    ):
        cli("fit", family, "train.csv", *more, "-o", "model.json")
        cli("sample", "model.json", "--inputs", "test.parquet", "--shots", 4, "--seed", 1, "-o", "shots.parquet")
        scores[family] = cli("score", "shots.parquet", "--ideal", "truth.json", "--json").json["xeb"]
        assert cli("score", "model.json", "--ideal", "truth.json", "--json").json["kl"] > -0.01
        assert load_model("model.json").log2_prob(read_samples("test.parquet")).mean() > -4.1
    assert scores.pop("qnn") > 0.93 > 0.5 > max(scores.values())


def test_qubit_0_last_reverses_whole_blocks(tmp_path):
    (tmp_path / "rows.csv").write_text(f"x,y\n{X},001\n")
    rows = read_samples(tmp_path / "rows.csv", bit_order="q0-last")
    assert "".join(map(str, [*rows.x[0], *rows.y[0]])) == "11111" + "10001" + "01110" + "100"


def test_the_wrong_width_of_x_is_refused(cli, small, rng):
    rows, other = Samples([[0, 1, 1]], X), IDQNN.random(lattice(1, 1, depth=3), rng)
    for use in (
        other.log2_prob,
        lambda rows: fit_idqnn(rows, other.graph),
        lambda rows: xeb(rows, other),
        lambda rows: Device("qsim").plan(other, 1, X),
    ):
        with pytest.raises(InputError, match="x has 15 bits, but 3"):
            use(rows)
    with pytest.raises(InputError, match="15 are needed: 5 for each qubit"):
        small[0].sample("010", rng)
    write_samples("plain.csv", Samples([[0, 1, 1]]))
    assert "5 for each qubit" in cli("fit", "qnn", "plain.csv", "--depth", 1, "-o", "m.json", status=2).err


@pytest.mark.parametrize(
    ("change", "message"), [({"qubits": [7]}, "one or two qubits"), ({"re": [[2, 0], [0, 2]]}, "unitary")]
)
def test_a_damaged_model_is_refused(tmp_path, change, message):
    content = QNN(cirq.Circuit(cirq.H(cirq.LineQubit(0)))).to_json()
    content["gates"][0] |= change
    (tmp_path / "qnn.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match=message):
        load_model(tmp_path / "qnn.json")
