"""Making, storing and averaging randomised measurements."""

import gzip

import cirq
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chisquare

from bornline import (
    Device,
    InputError,
    Measurements,
    Noise,
    TooLargeError,
    measure,
    read_measurements,
    verify,
    write_circuit,
    write_measurements,
)
from bornline.circuits.gates import Gate
from bornline.circuits.synthesis import gates_of
from bornline.compression.observables import pauli_basis, restrict_to
from bornline.core.walsh import bits_of, indices_of
from bornline.tomography.local_observables import process_observables
from bornline.tomography.moments import PauliEstimator
from bornline.tomography.simulator import ShallowSimulator
from tests.support.measured import as_circuit, between, layers, measured
from tests.support.unitaries import random_gates, unitary_of

ROWS = "in_basis,in_bits,out_basis,out_bits\nXZY,010,ZZX,110\nYYX,001,XYZ,000\nZXZ,100,YXY,011\n"


@given(st.integers(0, 2**32))
def test_the_simulator_has_cirqs_probabilities(seed):
    rng = np.random.default_rng(seed)
    gates, inputs, bases = random_gates(5, 9, rng), rng.integers(6, size=5), rng.integers(3, size=5)
    exact = np.abs(between(as_circuit(gates), inputs, bases).final_state_vector()) ** 2
    settings = (np.tile(part, (32, 1)).astype(np.uint8) for part in (inputs, bases))
    assert np.allclose(
        np.exp2(ShallowSimulator(gates, 5).log2_prob(*settings, bits_of(np.arange(32), 5))), exact, atol=1e-6
    )


def test_noisy_shots_with_an_ancilla_follow_the_density_matrix(rng):
    circuit, inputs, bases = layers(1, 4, 3, rng), [1, 2, 5], [1, 0, 2]
    noisy = cirq.Circuit(
        [op, cirq.depolarize([0.01, 0.03][len(op.qubits) - 1], len(op.qubits)).on(*op.qubits)]
        for op in circuit.all_operations()
    )

    def distribution(middle, readout):
        whole = between(middle, inputs, bases) + cirq.bit_flip(readout).on_each(cirq.LineQubit.range(3))
        p = np.diagonal(cirq.DensityMatrixSimulator().simulate(whole).final_density_matrix).real.astype(float)
        return p.reshape(8, 2).sum(axis=1) / p.sum()

    simulator = ShallowSimulator(gates_of(circuit.all_operations()), 3, Noise(0.01, 0.03, 0.05))
    bits = simulator.sample(*(np.tile(part, (100_000, 1)).astype(np.uint8) for part in (inputs, bases)), rng)
    counts = np.bincount(indices_of(bits), minlength=8)
    assert chisquare(counts, 100_000 * distribution(noisy, 0.05)).pvalue > 1e-3
    assert chisquare(counts, 100_000 * distribution(circuit, 0.05)).pvalue < 1e-6
    assert chisquare(counts, 100_000 * distribution(noisy, 0)).pvalue < 1e-6


@given(st.integers(0, 2**32), st.integers(1, 5000))
def test_the_kernel_gives_the_mean_sign_of_the_matching_rows(seed, rows):
    rng = np.random.default_rng(seed)
    bases, bits, count = rng.integers(3, size=(rows, 4)), rng.integers(2, size=(rows, 4)), rng.integers(1, 4, rows)
    letters, qubits = rng.integers(4, size=3), rng.permutation(4)[:3]
    used = qubits[letters > 0]
    weights = count * (bases[:, used] == letters[letters > 0] - 1).all(axis=1)
    slow = weights @ (-1.0) ** bits[:, used].sum(axis=1) / max(1, weights.sum())
    found = PauliEstimator(Measurements.of(bases, bits, count=count)).cached_estimate(0, qubits.tolist())
    assert (found.means[0, *letters], found.effective_shots[0, *letters]) == pytest.approx((slow, weights.sum()))


def evolved(unitary, qubit):
    paulis = pauli_basis(3)
    own = paulis[np.arange(1, 4) * 4 ** (2 - qubit)]
    return np.einsum("pij,qji->pq", unitary.conj().T @ own @ unitary, paulis).real.reshape(3, 4, 4, 4) / 8


@pytest.mark.parametrize("device", ["exact", "qsim"])
def test_a_process_has_the_coefficients_of_its_matrix(device, rng):
    circuit = layers(1, 3, 2, rng)
    data = measured(circuit, 30_000, device=Device(device), circuits=1500 if device == "qsim" else None)
    found = PauliEstimator(data).cached_estimate(1, [0, 1, 2])
    right, wrong = (
        np.mean((found.means - evolved(u, 1)) ** 2 * found.effective_shots)
        for u in (circuit.unitary(), circuit.unitary().T)
    )
    assert right < 1.3 < 5 < wrong


def test_a_state_is_measured_on_a_device_that_takes_jobs(rng):
    circuit = layers(1, 3, 2, rng)
    data = measured(circuit, 20_000, state=True, device=Device("qsim"), circuits=400)
    assert verify(circuit, data, 0.3)
    assert verify(layers(1, 3, 2, rng), data, 0.3).verdict == "FAIL"


@given(st.integers(0, 2**32))
def test_terms_are_those_of_the_matrix(seed):
    gates = random_gates(3, 4, np.random.default_rng(seed))
    gates += [Gate((2, 0, 1), cirq.testing.random_unitary(8, random_state=seed % 2**31))] * (seed % 2)
    for term in process_observables(gates, 3, 1e-6):
        found = restrict_to(term.coefficients, term.support, [0, 1, 2])
        assert np.allclose(found, evolved(unitary_of(gates, 3), term.output), atol=1e-3)


def test_a_line_far_past_a_state_vector(rng):
    circuit = layers(1, 120, 2, rng)
    data = measured(circuit, 60_000, state=True)
    assert verify(circuit, data, 1)
    assert verify(cirq.Circuit(cirq.X(cirq.LineQubit(77))) + circuit, data, 1).worst_qubit == 77


@pytest.mark.parametrize("suffix", [".parquet", ".csv", ".txt"])
@pytest.mark.parametrize("state", [False, True])
def test_files_keep_every_row(tmp_path, rng, suffix, state):
    data = measured(layers(1, 9, 1, rng), 500, state=state)
    assert write_measurements(tmp_path / f"rows{suffix}", data) == 500
    again = read_measurements(tmp_path / f"rows{suffix}")
    assert (again.is_state, again.packed.tolist()) == (state, data.packed.tolist())
    assert np.array_equal(read_measurements(tmp_path / f"rows{suffix}", bit_order="q0-last").packed, data.packed[::-1])


@pytest.mark.parametrize(
    "content",
    [
        ROWS.lower().replace(",", ";").replace("\n", "\r\n").encode("utf-16"),
        ("Monday's run\n\n" + ROWS.upper().replace("_", " ").replace(",", "\t")).encode("utf-8-sig"),
        ROWS.partition("\n")[2].encode(),
        gzip.compress(ROWS.encode(), mtime=0),
    ],
)
def test_files_as_people_save_them(tmp_path, content):
    (tmp_path / "rows.csv").write_bytes(content)
    wanted = Measurements.of(
        ["ZZX", "XYZ", "YXY"],
        [[1, 1, 0], [0, 0, 0], [0, 1, 1]],
        ["XZY", "YYX", "ZXZ"],
        [[0, 1, 0], [0, 0, 1], [1, 0, 0]],
    )
    assert np.array_equal(read_measurements(tmp_path / "rows.csv").packed, wanted.packed)


@given(st.lists(st.tuples(st.integers(0, len(ROWS) - 1), st.text('XYZWx01,;"\n #-é', max_size=3)), max_size=3))
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, edits):
    text, path = ROWS, tmp_path_factory.mktemp("fuzz") / "damaged.csv"
    for place, new in edits:
        text = text[:place] + new + text[place + 1 :]
    path.write_text(text)
    try:
        assert read_measurements(path).columns().popitem()[1].max() <= 1
    except InputError as error:
        message = str(error)
    else:
        message = "damaged.csv"
    assert "damaged.csv" in message


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("YYX", "YWX", "row 3: in_basis is 'YWX', with 'W'"),
        ("YXY", "YX", "row 4: out_basis has 2 letters"),
        (",001,", ",0010,", "row 3: in_bits has 4 bits"),
        ("out_bits", "result_of", "out_bits"),
        ("YXY", "YXX", "Qubit 2 is never read in the Y basis"),
        ("ZXZ", "YXZ", "Qubit 0 is never prepared in the"),
    ],
)
def test_bad_rows_exit_2(cli, tmp_path, old, new, message):
    (tmp_path / "rows.csv").write_text(ROWS.replace(old, new))
    assert message in cli("fit", "circuit", "rows.csv", "--depth", 1, "-o", "out.qasm", status=2).err
    assert not (tmp_path / "out.qasm").exists()


def test_the_command_repeats_with_a_seed(cli, tmp_path, rng):
    write_circuit("c.qasm", layers(1, 4, 2, rng))
    for name in ("a.csv", "b.csv"):
        result = cli(
            "measure", "c.qasm", "--shots", 50, "--state", "--device", "noisy", "--seed", 1, "-o", name, "--json"
        )
    assert (result.json["shots"], result.json["simulated"]) == (50, True)
    assert (tmp_path / "a.csv").read_text() == (tmp_path / "b.csv").read_text()
    assert (tmp_path / "a.csv").read_text().startswith("basis,bits\n")


def test_too_much_is_refused_at_once(rng):
    with pytest.raises(TooLargeError, match="qubits at once"):
        measure(layers(12, 12, 8, rng), 10)
    with pytest.raises(TooLargeError, match="BORNLINE_MEMORY_GIB"):
        measure(layers(1, 8, 1, rng), 10**10)
