"""IonQ's jobs of many circuits: finding, collecting and cancelling them."""

from dataclasses import replace

import cirq
import cirq_ionq
import numpy as np
import pytest

from bornline.devices.backend import (
    BackendJob,
    JobCancelledError,
    JobFailedError,
    JobLostError,
    RateLimitError,
    RefusedError,
    TransientError,
)
from bornline.devices.ionq import IonQBackend
from bornline.devices.ionq.results import counted_shots
from bornline.devices.money.costs import NOTHING
from tests.devices.ionq.examples import COUNTER, COUNTING, ENTANGLER, ENTANGLING, FORTE, Q, reply_to, send
from tests.support.services.base import FAILURE_REASON, Fault
from tests.support.services.ionq import (
    DEBIASED_JOB_MINIMUM,
    JOB_MINIMUM,
    child_id,
    is_debiased,
)


def numbers(results):
    """For each result of COUNTER, the numbers that its shots spell."""
    rows = (np.hstack([result.measurements["high"], result.measurements["low"]]) for result in results)
    return [(bits @ [4, 2, 1]).tolist() for bits in rows]


@pytest.mark.parametrize(
    "missing", [{"artifacts"}, {"aggregated"}, {"artifacts", "aggregated"}], ids=lambda routes: " ".join(sorted(routes))
)
def test_a_new_process_matches_circuits_by_their_childrens_ids(backend, service, missing):
    service.missing = missing
    service.page_size = 3
    job = send(backend)
    assert service.jobs[0].children != sorted(service.jobs[0].children)
    results = IonQBackend(FORTE).collect(job)
    assert numbers(results) == [[number] * 100 for number in range(8)]
    assert [result.params.param_dict for result in results] == job.points
    assert any("parent_job_id" in request.query for request in service.requests) == (len(missing) == 2)


@pytest.mark.parametrize("missing", ["artifacts", "probabilities"])
def test_one_circuit_is_a_plain_job(backend, service, missing):
    service.missing = {missing}
    job = send(backend, replace(COUNTING, points=COUNTING.points[6:7]))
    assert (service.jobs[0].request["type"], numbers(backend.collect(job))) == ("ionq.circuit.v1", [[6] * 100])


@pytest.mark.parametrize("state", ["done", "failed", "cancelled"])
def test_the_children_that_ran_are_collected_and_charged(backend, service, state):
    job = send(backend)
    service.jobs[0].state = state
    service.jobs[0].child_states = dict.fromkeys(range(8), "failed") | {2: "done", 5: "queued"}
    assert backend.collect(job) is None
    service.jobs[0].child_states[5] = "done"
    assert numbers(backend.collect(job)) == [[number] * 100 * (number in (2, 5)) for number in range(8)]
    assert backend.charge(job).dollars == JOB_MINIMUM


@pytest.mark.parametrize("points", [1, 8])
@pytest.mark.parametrize(
    ("state", "error", "message", "charge"),
    [
        ("failed", JobFailedError, f"QuantumComputerError: {FAILURE_REASON}", NOTHING),
        ("cancelled", JobCancelledError, "cancelled", NOTHING),
        ("deleted", JobLostError, "deleted", None),
    ],
)
def test_a_job_that_did_not_run_gives_its_cause_and_is_free(backend, service, points, state, error, message, charge):
    job = send(backend, replace(COUNTING, points=COUNTING.points[:points]))
    service.jobs[0].state = state
    with pytest.raises(error, match=message) as raised:
        backend.collect(job)
    assert (type(raised.value), backend.charge(job)) == (error, charge)


@pytest.mark.parametrize("status", ["submitted", "ready", "started", "running"])
def test_a_job_that_has_not_ended_is_awaited_and_can_be_cancelled(backend, service, status):
    job = send(backend)
    service.jobs[0].state = status
    assert (backend.collect(job), backend.charge(job)) == (None, None)
    backend.cancel(job)
    assert service.jobs[0].state == "cancelled"


def test_cancelling_leaves_a_completed_job_its_shots(backend):
    job = send(backend)
    backend.cancel(job)
    assert len(backend.collect(job)) == 8


def test_the_search_for_a_job_ends_on_the_last_page(backend, service):
    assert backend.find(COUNTING) is None
    job = send(backend)
    service.jobs[0].state = "failed"
    service.add_other_jobs(1100)
    assert (backend.find(COUNTING), backend.find(ENTANGLING)) == (job.handle, None)
    reply_to(service, "/jobs", lambda page: page | {"next": "100"})
    with pytest.raises(RefusedError, match="no last page"):
        backend.find(ENTANGLING)


def test_a_child_with_the_jobs_name_is_not_taken_for_the_job(backend, service):
    job = send(backend)
    child = {"id": child_id(service.jobs[0], 0), "name": job.id, "parent_job_id": job.handle}
    reply_to(service, "/jobs", lambda page: page | {"jobs": [child, *page["jobs"]]})
    assert backend.find(job) == job.handle


def test_a_job_in_another_project_is_not_taken_for_lost(backend, service):
    job = send(backend)
    service.project = "another"
    for request in (IonQBackend(FORTE).find, IonQBackend(FORTE).collect):
        with pytest.raises(RefusedError, match="key of the first project"):
            request(job)


def test_only_a_rate_limit_is_sure_to_have_bought_nothing(backend, service):
    service.faults = [Fault.RATE_LIMIT, Fault.SERVER_ERROR, Fault.LOST_REPLY, None]
    for error in (RateLimitError, TransientError, TransientError, TransientError):
        if service.faults == [None]:
            reply_to(service, "/jobs", lambda _: b"<html>")
        with pytest.raises(error) as raised:
            send(backend)
        assert type(raised.value) is error
    assert service.submissions == 4


@pytest.mark.parametrize("content", [b"<html>", [1], "text", 7, {"status": 3}, {"0": "half"}], ids=repr)
@pytest.mark.parametrize("ending", ["whoami", FORTE, "characterizations", "estimate", "cost", "a1", "/jobs", "handle"])
def test_a_malformed_reply_is_no_traceback_and_no_shots(backend, service, ending, content):
    job = send(backend, replace(COUNTING, points=COUNTING.points[:1]))
    reply_to(service, job.handle if ending == "handle" else ending, lambda _: content)
    requests = {
        "whoami": lambda: IonQBackend(FORTE).account,
        FORTE: lambda: IonQBackend(FORTE),
        "characterizations": lambda: IonQBackend(FORTE).chip.errors,
        "estimate": lambda: backend.estimate(COUNTER, 1, 100).dollars,
        "cost": lambda: backend.charge(job),
        "/jobs": lambda: backend.find(job) or "taken for a job that never arrived",
    }
    try:
        value = requests.get(ending, lambda: backend.collect(job) or "taken for a queued job")()
    except RefusedError:
        value = None
    assert value is None


@pytest.mark.parametrize("frequencies", [{"0": 1e9}, {"-1": 1.0}, {"0": -1.0}, {"0": float("nan")}, {"9" * 5000: 1}])
def test_impossible_frequencies_are_refused(backend, service, frequencies):
    job = send(backend, replace(COUNTING, points=COUNTING.points[:1]))
    reply_to(service, "a1", lambda _: frequencies)
    with pytest.raises(RefusedError, match="frequencies"):
        backend.collect(job)


def test_debiasing_is_off_unless_it_is_asked_for(backend, service):
    send(backend, ENTANGLING, ENTANGLER)
    assert (backend.debiased, backend.estimate(ENTANGLER, 1, 500).dollars) == (False, JOB_MINIMUM)
    backend.debiased = True
    send(backend, ENTANGLING, ENTANGLER)
    assert [is_debiased(job.request) for job in service.jobs] == [False, True]
    limits = backend.limits_for(ENTANGLER)
    assert (limits.min_repetitions, limits.min_shots) == (500, 500)
    assert backend.estimate(ENTANGLER, 1, 500).dollars == DEBIASED_JOB_MINIMUM


def test_merged_frequencies_keep_the_number_of_shots_and_the_rare_outcomes():
    frequencies = {0: 0.4} | dict.fromkeys(range(1, 1001), 0.0006)  # 0.3 shots of each rare outcome
    shots = counted_shots(frequencies, 70, 500, np.random.RandomState(0))
    assert (shots.shape, shots.any(axis=1).sum()) == ((500, 70), 300)
    assert counted_shots({2**69 + 2: 1.0}, 70, 1, None).nonzero()[1].tolist() == [1, 69]


@pytest.mark.parametrize("target", ["qpu.aria-1", "simulator"])
def test_a_job_sent_through_cirq_ionq_gives_the_same_shots_as_there(service, target):
    service.targets[target].status = "available"
    qubits = [Q[index] for index in (20, 3, 11, 0, 19, 12, 13, 14, 15, 10)]
    keys = [cirq.measure(*qubits[:3], key="a key that is long enough to be cut"), cirq.measure(*qubits[3:], key="m")]
    circuit = cirq.Circuit([cirq.rx(0.2 + index / 4)(qubit) for index, qubit in enumerate(qubits)], keys)
    theirs = cirq_ionq.Service(remote_host=service.url).create_job(circuit, 60, name="ours", target=target)
    expected = theirs.results().to_cirq_result(**{"seed": 7} if target == "simulator" else {})
    service.targets["qpu.aria-1"].status = "retired"

    backend = IonQBackend(target)
    job = BackendJob(id="ours", points=[{}], repetitions=60, readout={}, seed=2**32 + 7)
    assert backend.collect(replace(job, handle=backend.find(job))) == [expected]
