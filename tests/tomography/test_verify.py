import cirq
import numpy as np
import pytest

from bornline import InputError, Measurements, TooLargeError, measure, verify, write_circuit, write_measurements
from bornline.circuits.synthesis import gates_of
from bornline.tomography.simulator import ShallowSimulator
from tests.support.measured import average_fidelity, layers, measured, state_fidelity


def with_extra_x(circuit, rng):
    where = int(rng.integers(len(circuit) + 1))
    return circuit[:where] + cirq.Circuit(cirq.X(cirq.LineQubit(int(rng.integers(6))))) + circuit[where:]


@pytest.mark.parametrize("rows", [50_000, pytest.param(1_000_000, marks=pytest.mark.soak)])
def test_a_single_extra_x_is_caught_on_twenty_seeds(rows):
    right = 0
    for seed in range(20):
        circuit = layers(1, 6, 2, rng := np.random.default_rng(seed))
        data = measure(circuit, rows, seed=seed)
        right += (verify(circuit, data, 0.3).verdict, verify(with_extra_x(circuit, rng), data, 0.3).verdict) == (
            "PASS",
            "FAIL",
        )
    assert right >= 19


@pytest.mark.parametrize("state", [False, True])
def test_the_distance_bounds_the_infidelity_and_its_error_is_honest(rng, state):
    truth = layers(1, 4, 2, rng)
    near = cirq.Circuit(cirq.rx(0.7).on(cirq.LineQubit(1))) + truth
    found = [verify(near, measure(truth, 20_000, state=state, seed=seed), 0.5) for seed in range(60)]
    values, errors = np.array([(one.distance.value, one.distance.stderr) for one in found]).T
    fidelity = (state_fidelity if state else average_fidelity)(near, truth)
    assert 0.75 < values.std() / errors.mean() < 1.3
    assert 0.9 * (1 - fidelity) < values.mean() < 3.5 * (1 - fidelity)
    assert sum(one.fidelity_bound > fidelity for one in found) <= 1


def test_repeated_settings_widen_the_error(rng):
    circuit, found = layers(1, 4, 2, rng), []
    sweep = ShallowSimulator(gates_of(circuit.all_operations()), 4)
    for _ in range(50):
        inputs, bases = (np.repeat(rng.integers(k, size=(2000, 4), dtype=np.uint8), 30, axis=0) for k in (6, 3))
        data = Measurements.of(bases, sweep.sample(inputs, bases, rng), inputs // 2, inputs % 2)
        found.append(verify(circuit, data, 0.5).distance)
    scatter = np.std([one.value for one in found])
    assert 0.7 < scatter / np.mean([one.stderr for one in found]) < 1.3
    assert scatter > 1.5 * verify(circuit, measured(circuit, 60_000), 0.5).distance.stderr


def test_too_few_rows_never_pass_and_the_rows_asked_for_do(rng):
    circuit = layers(1, 6, 2, rng)
    few = verify(circuit, measured(circuit, 2000), 0.3)
    assert (few.verdict, bool(few)) == ("UNDECIDED", False)
    assert verify(circuit, measured(circuit, few.rows_needed), 0.3)


def test_settings_that_are_the_same_on_every_qubit_decide_nothing(rng):
    circuit, bases = layers(1, 4, 2, rng), np.repeat(rng.integers(3, size=(90_000, 1), dtype=np.uint8), 4, axis=1)
    bits = ShallowSimulator(gates_of(circuit.all_operations()), 4).sample(np.full_like(bases, 4), bases, rng)
    found = verify(circuit, Measurements.of(bases, bits), 0.3)
    assert found.verdict == "UNDECIDED"
    assert "independently" in str(found)


def test_the_command_exits_by_its_verdict(cli, rng):
    write_circuit("true.qasm", circuit := layers(1, 6, 2, rng))
    write_circuit("wrong.json", with_extra_x(circuit, rng))
    write_measurements("many.parquet", data := measured(circuit, 100_000))
    write_measurements("few.csv", data[:1000])
    assert cli("verify", "true.qasm", "many.parquet", "--epsilon", 0.3).out.startswith("PASS")
    assert cli("verify", "wrong.json", "many.parquet", "--epsilon", 0.3, "--json", status=1).json["verdict"] == "FAIL"
    assert "are needed" in cli("verify", "true.qasm", "few.csv", "--epsilon", 0.3, status=2).err
    assert "at most 1" in cli("verify", "true.qasm", "few.csv", "--epsilon", 3, status=2).err


def test_what_cannot_be_checked_is_refused(rng):
    data = measured(layers(1, 12, 1, rng), 1000)
    with pytest.raises(InputError, match="has 6 qubits, and the data have 12"):
        verify(layers(1, 6, 1, rng), data, 0.3)
    with pytest.raises(TooLargeError, match="light cone of qubit"):
        verify(layers(1, 12, 16, rng), data, 0.3)
