"""Braket's names, credentials, calibrations, limits and prices."""

import cirq
import pytest

from bornline.devices.backend import (
    RefusedError,
)
from bornline.devices.braket import connect
from bornline.devices.credentials import without_secrets
from bornline.devices.money.costs import Usage
from bornline.devices.money.price_list import BRAKET_TASK_FEE
from bornline.runtime.errors import InputError
from tests.devices.braket.examples import (
    FLIPS,
    POINTS,
    Q,
    points_shown_by,
    rewrite,
    sent,
)
from tests.support.services.base import EXPIRY_REASON

GARNET = "arn:aws:braket:eu-north-1::device/qpu/iqm/Garnet"


@pytest.mark.parametrize(
    ("target", "name", "qubits"),
    [
        ("GarNet", "garnet", 20),
        (GARNET, "garnet", 20),
        ("emerald", "emerald", 54),
        ("Cepheus-1-108Q", "cepheus-1-108q", 107),
        ("forte-1", "forte-1", 36),
        ("arn:aws:braket:us-east-1::device/qpu/ionq/Forte-Enterprise-1", "forte-enterprise-1", 36),
        ("dm1", "dm1", 17),
    ],
)
def test_a_device_has_one_name_and_is_asked_in_its_own_region(target, name, qubits, monkeypatch):
    monkeypatch.setenv("AWS_DEFAULT_REGION", "ap-south-1")
    backend = connect(target)
    assert (backend.name, len(backend.chip.qubits), backend.account) == (f"braket:{name}", qubits, "111122223333")
    assert not backend.chip.can_reset
    assert backend.why_closed is None


def test_a_device_without_a_short_name_keeps_its_arn(service):
    service.devices["garnet"].arn = arn = GARNET.replace("Garnet", "Ruby")
    assert connect(arn).name == f"braket:{arn}"


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ("granet", "Did you mean 'garnet'"),
        ("arn:aws:s3:::bucket", "is not a Braket device's ARN"),
        (GARNET.replace("eu-north-1", "us-east-1"), "Braket has no device"),
    ],
)
def test_a_wrong_name_is_bad_input(target, message):
    with pytest.raises(InputError, match=message):
        connect(target)


@pytest.mark.parametrize(
    ("variables", "message"),
    [({}, "none were found"), ({"AWS_PROFILE": "lab"}, "lab"), ({"AWS_ACCESS_KEY_ID": "half"}, "Partial")],
)
def test_missing_credentials_name_the_fix(service, monkeypatch, variables, message):
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN"):
        monkeypatch.delenv(name)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    with pytest.raises(InputError, match=f"{message}.*aws configure"):
        connect("garnet")
    assert service.requests == []


def test_saved_credentials_are_used_and_hidden(service, monkeypatch, tmp_path):
    service.secrets = ["saved-aws-key-id", "saved-aws-secret"]
    (tmp_path / "keys").write_text("[lab]\naws_access_key_id={}\naws_secret_access_key={}\n".format(*service.secrets))
    monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", str(tmp_path / "keys"))
    monkeypatch.setenv("AWS_PROFILE", "lab")
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    service.expired = True
    with pytest.raises(RefusedError, match=rf"{EXPIRY_REASON}: \[hidden\] \[hidden\]$"):
        connect("garnet")
    assert "saved-aws-key-id" in service.requests[0].headers["Authorization"]
    assert without_secrets("saved-aws-secret") == "[hidden]"


def test_a_calibration_of_version_1_gives_pauli_errors_and_dead_parts(service):
    calibration = service.devices["garnet"].calibration
    _, _, simultaneous, readout = calibration["oneQubitProperties"]["1"]["oneQubitFidelity"]
    simultaneous["fidelity"], readout["fidelity"] = 0.998, 0.97
    calibration["twoQubitProperties"]["1-2"]["twoQubitGateFidelity"][1]["fidelity"] = 0.992
    calibration["twoQubitProperties"]["2-3"]["twoQubitGateFidelity"][1]["fidelity"] = 0.0
    del calibration["twoQubitProperties"]["3-4"], calibration["oneQubitProperties"]["20"]
    backend = connect("garnet")
    chip = backend.chip
    assert chip.qubits == tuple(Q[1:20])
    assert (chip.errors.one_qubit[Q[1]], chip.errors.readout[Q[1]]) == pytest.approx((0.003, 0.03))
    assert chip.errors.two_qubit[frozenset(Q[1:3])] == pytest.approx(0.01)
    assert [sorted(qubit.x for qubit in pair) for pair in chip.dead_couplers] == [[2, 3], [3, 4], [15, 20], [19, 20]]
    assert chip.decouples
    with pytest.raises(InputError, match="no working coupler between qubits 2 and 3"):
        backend.validate(cirq.Circuit(cirq.CZ(Q[3], Q[2]), cirq.measure(Q[2])), [{}])


def test_a_calibration_of_version_3_holds_for_all_pairs():
    chip = connect("forte-1").chip
    assert (chip.couplers, chip.decouples, chip.qubits) == (None, False, tuple(Q[:36]))
    assert (chip.errors.one_qubit[Q[0]], chip.errors.one_qubit[Q[3]]) == pytest.approx((0.0003, 0.0015))
    assert chip.errors.two_qubit[frozenset([Q[0], Q[35]])] == pytest.approx(0.01)
    assert chip.errors.readout[Q[35]] == pytest.approx(0.006)


def test_a_chip_without_a_calibration_keeps_all_its_parts(service):
    service.devices["garnet"].calibration = None
    chip = connect("garnet").chip
    assert (chip.errors, len(chip.qubits), len(chip.couplers)) == (None, 20, 31)


def test_limits_come_from_the_capabilities(service):
    forte = service.devices["forte-1"]
    forte.max_executables, forte.max_total_shots, forte.min_total_shots = 40, 30_000, 2_500
    limits = connect("forte-1").limits
    assert (limits.circuits, limits.shots, limits.min_sweep_shots) == (40, 30_000, 2_500)
    assert (limits.min_shots, limits.min_repetitions, limits.max_repetitions) == (100, 100, 5_000)
    service.takes_program_sets = False
    limits = connect("forte-1").limits
    assert (limits.circuits, limits.shots) == (1, 5_000)


def test_the_price_is_the_fee_and_the_devices_own_price_of_a_shot(service):
    service.devices["garnet"].cost["price"] = 0.002
    price = connect("garnet").price
    assert price.complete(Usage(shots=1000)).dollars == 2.30
    assert "$0.30 a task" in price.source
    assert "$0.002 a shot" in price.source
    assert price.date == BRAKET_TASK_FEE.date  # the older of its two parts
    for cost in ({"price": 7000.0, "unit": "hour"}, None):
        service.devices["garnet"].cost = cost
        assert connect("garnet").price is None


def test_a_simulator_is_simulated_but_not_free():
    backend = connect("sv1")
    assert (backend.simulated, backend.remote, backend.local, backend.price) == (True, True, False, None)
    assert backend.estimate(FLIPS, 3, 100).dollars is None
    job = sent(backend, FLIPS + cirq.Circuit(cirq.X(Q[0])), POINTS)
    assert points_shown_by(connect("sv1").collect(job)) == POINTS
    assert backend.charge(job).dollars is None


@pytest.mark.parametrize("status", ["RETIRED", "OFFLINE"])
def test_a_closed_device_still_gives_its_old_results(service, status):
    job = sent(connect("garnet"), FLIPS, POINTS)
    service.devices["garnet"].status = status
    rewrite(service, "Garnet", lambda reply: reply | {"deviceCapabilities": "{}"})
    backend = connect("garnet")
    assert status.lower() in backend.why_closed
    assert points_shown_by(backend.collect(job)) == POINTS


def test_a_paused_device_takes_jobs_and_one_with_other_gates_does_not(service):
    service.devices["garnet"].status = "PAUSED"
    backend = connect("garnet")
    assert backend.why_closed is None
    assert "paused" in backend.chip.notes[0]
    service.devices["aria-1"].status = "ONLINE"
    assert "(gpi, gpi2, ms)" in connect(service.devices["aria-1"].arn).why_closed
