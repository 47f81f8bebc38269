"""Reading a Braket task's shots, in each form that they take."""

import cirq
import numpy as np
import pytest

from bornline.devices.backend import (
    JobFailedError,
    JobLostError,
    RateLimitError,
)
from bornline.devices.braket import connect
from bornline.devices.money.costs import Usage
from tests.devices.braket.examples import DEFAULT_BUCKET, FLIPS, POINTS, Q, Z, downloads, points_shown_by, sent
from tests.support.services.base import FAILURE_REASON, HttpReply
from tests.support.services.braket_devices import PROGRAM_SET
from tests.support.unitaries import phased


@pytest.mark.parametrize("gives_paths", [True, False])
@pytest.mark.parametrize("only_probabilities", [True, False])
@pytest.mark.parametrize("count", [1, 3])
def test_each_form_of_result_gives_each_point_its_own_bits(service, gives_paths, only_probabilities, count):
    service.gives_paths, service.gives_only_probabilities = gives_paths, only_probabilities
    backend = connect("garnet")
    job = sent(backend, FLIPS, POINTS[:count])
    assert (PROGRAM_SET in service.jobs[0].request["action"]) == (count > 1)
    assert points_shown_by(backend.collect(job)) == POINTS[:count]
    assert backend.charge(job) == Usage(shots=100 * count)
    assert sorted(downloads(service).values()) == [1] * (2 + count if gives_paths and count > 1 else 1)


def test_probabilities_become_the_shots_that_were_counted_in_a_random_order(service):
    backend = connect("garnet")
    job = sent(backend, cirq.Circuit(cirq.H.on_each(Q[1:4]), cirq.measure(*Q[1:4], key="m")), [{}], 999)
    service.jobs[0].reply = "short"
    (counted,) = backend.collect(job)
    service.gives_only_probabilities = True
    (rebuilt,) = backend.collect(job)
    assert rebuilt.histogram(key="m") == counted.histogram(key="m")
    assert np.count_nonzero(np.diff(rebuilt.measurements["m"][:, 0])) > 400
    assert backend.collect(job) == [rebuilt]


def test_a_sweep_whose_symbols_change_nothing_still_runs_each_point():
    backend = connect("cepheus-1-108q")
    circuit = cirq.Circuit(cirq.X(Q[1]), phased(z=Z[0]).on(Q[1]), cirq.measure(Q[1], Q[0], key="m"))
    results = backend.collect(sent(backend, circuit, [{"z0": 0.1}, {"z0": 0.2}], 10))
    assert [(result.params["z0"], result.histogram(key="m")) for result in results] == [(0.1, {2: 10}), (0.2, {2: 10})]


def test_more_than_64_bits_keep_their_order(service, rng):
    service.gives_only_probabilities = True
    backend = connect("cepheus-1-108q")
    qubits = [Q[number] for number in rng.permutation(range(10, 100))]
    bits = rng.integers(2, size=len(qubits)).tolist()
    flips = [phased(x=symbol).on(qubit) for symbol, qubit in zip(Z, qubits, strict=False)]
    point = {f"z{index}": float(bit) for index, bit in enumerate(bits)}
    (result,) = backend.collect(sent(backend, cirq.Circuit(flips, cirq.measure(*qubits, key="m")), [point], 10))
    assert result.measurements["m"].tolist() == [bits] * 10


@pytest.mark.parametrize("state", ["done", "failed", "cancelled"])
def test_a_set_that_ran_in_part_gives_and_is_charged_for_that_part(service, state):
    service.failed_circuits = {1}
    backend = connect("garnet")
    job = sent(backend, FLIPS, POINTS)
    service.jobs[0].state = state
    assert points_shown_by(backend.collect(job)) == [POINTS[0], POINTS[2]]
    assert backend.price.complete(backend.charge(job)).dollars == pytest.approx(0.30 + 200 * 0.00145)


def test_a_set_whose_circuits_all_failed_gives_their_reason(service):
    service.failed_circuits = {0, 1, 2}
    backend = connect("garnet")
    with pytest.raises(JobFailedError, match=FAILURE_REASON) as raised:
        backend.collect(sent(backend, FLIPS, POINTS))
    assert raised.type is JobFailedError


def test_an_interrupted_download_fetches_only_what_is_missing(service):
    backend = connect("garnet")
    job = sent(backend, FLIPS, POINTS)
    slow_down = HttpReply(503, b"<Error><Code>SlowDown</Code><Message>Reduce your rate</Message></Error>")
    service.tamper = lambda request, reply: slow_down if request.path.endswith("/1.json") else reply
    with pytest.raises(RateLimitError, match="Reduce your rate"):
        backend.collect(job)
    service.tamper = lambda request, reply: reply
    assert points_shown_by(backend.collect(job)) == POINTS
    assert [path.rpartition("/")[2] for path, count in downloads(service).items() if count > 1] == ["1.json"]


def test_results_that_were_removed_from_s3_are_lost_until_they_return(service):
    backend = connect("garnet")
    job = sent(backend, FLIPS, POINTS)
    owner = service.buckets.pop(DEFAULT_BUCKET)
    with pytest.raises(JobLostError, match=f"s3://{DEFAULT_BUCKET}/tasks/"):
        backend.collect(job)
    service.buckets[DEFAULT_BUCKET] = owner
    assert points_shown_by(backend.collect(job)) == POINTS
