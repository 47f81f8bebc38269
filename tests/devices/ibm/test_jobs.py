"""IBM's jobs: their limits, their states, and their bills in seconds."""

import math
from dataclasses import replace

import cirq
import pytest

from bornline.devices.backend import (
    JobCancelledError,
    JobFailedError,
    JobLostError,
    RateLimitError,
    RefusedError,
    TransientError,
)
from bornline.devices.ibm import connect
from bornline.devices.money.costs import NOTHING, Usage
from tests.devices.ibm.examples import ECHO, JOB, Q, Z, sent
from tests.support.services.base import FAILURE_REASON, Fault, HttpReply
from tests.support.services.ibm import error_reply
from tests.support.unitaries import phased


def test_the_estimate_is_ibms_formula_in_whole_seconds(backend):
    shot = 250e-6 + 2 * 32e-9 + 2200e-9
    assert backend.estimate(ECHO, 1, 1) == Usage(seconds=3)
    assert backend.estimate(ECHO, 1000, 1000) == Usage(seconds=math.ceil(2 + 1e6 * shot))
    assert backend.estimate(ECHO, 100, 200) == backend.estimate(ECHO, 1, 20_000) == Usage(seconds=8)


def test_the_limits_keep_a_request_small_and_a_job_within_three_hours(service):
    service.configuration["default_rep_delay"] = 20_000.0
    backend = connect("lagoon")
    assert backend.limits_for(ECHO).circuits == 2000
    assert backend.estimate(ECHO, 1, backend.limits_for(ECHO).shots).seconds < 3 * 3600
    moment = cirq.Moment(phased(0, Z[0]).on_each(Q[:16]))
    assert backend.limits_for(cirq.Circuit([moment] * 125)).circuits == 1000


@pytest.mark.parametrize(("seconds", "cost"), [(None, None), (7.9, 7), (0.2, 1), (math.inf, 10_800)])
def test_a_cap_reaches_the_service_in_whole_seconds(seconds, cost, service, backend):
    job = sent(backend, replace(JOB, max_seconds=seconds))
    assert service.jobs[0].request.get("cost") == cost
    if cost == 1:
        with pytest.raises(JobFailedError, match="limit of time") as stopped:
            backend.collect(job)
        assert not isinstance(stopped.value, JobCancelledError)
        assert backend.charge(job) == Usage(seconds=1)


def test_a_pending_charge_is_not_zero_and_a_cancelled_job_is_free(service, backend):
    done, queued = sent(backend), sent(backend)
    service.jobs[0].is_usage_pending = True
    service.jobs[1].state = "queued"
    assert (backend.charge(done), backend.charge(queued), backend.collect(queued)) == (None, None, None)
    service.jobs[0].is_usage_pending = False
    for job in (done, queued, replace(JOB, handle="unknown")):
        backend.cancel(job)
    assert (backend.charge(done), backend.charge(queued)) == (Usage(seconds=3), NOTHING)
    assert backend.charge(replace(JOB, handle="unknown")) is None


@pytest.mark.parametrize(
    ("fault", "error"),
    [
        (Fault.RATE_LIMIT, RateLimitError),
        (Fault.SERVER_ERROR, TransientError),
        (Fault.SERVER_ERROR_AFTER_ACCEPTING, TransientError),
        (Fault.LOST_REPLY, TransientError),
        (Fault.REFUSAL, RefusedError),
    ],
)
def test_the_client_never_repeats_a_submission(fault, error, service, backend):
    service.faults = [fault]
    with pytest.raises(error) as raised:
        backend.submit(JOB, ECHO)
    assert isinstance(raised.value, RateLimitError) == (fault is Fault.RATE_LIMIT)
    assert service.submissions == 1
    assert (backend.find(JOB) is not None) == fault.makes_job


def test_a_submission_with_an_unreadable_reply_may_have_bought_a_job(service, backend):
    for content in (b"<html>", {}, {"id": "../other", "backend": "ibm_lagoon"}):
        service.overrides = {("POST", "/jobs"): HttpReply(200, content)}
        with pytest.raises(TransientError, match="cannot be read"):
            backend.submit(JOB, ECHO)


def test_a_job_is_found_by_its_tag_on_any_page_and_a_doubtful_list_is_not_believed(service, backend):
    job = sent(backend)
    service.add_other_jobs(5)
    service.page_size = 2
    for service.filters_by_tags in (True, False):
        assert (backend.find(JOB), backend.find(replace(JOB, id="never-sent"))) == (job.handle, None)
    for content in ({"jobs": [], "count": 1}, {"jobs": []}, {"jobs": [{"id": "a"}], "count": 1}, {"jobs": {}}):
        service.overrides = {("GET", "/jobs"): HttpReply(200, content)}
        with pytest.raises((TransientError, RefusedError)):
            backend.find(JOB)


def test_states_are_read_in_any_case_and_bad_results_are_not_taken_for_shots(service, backend):
    job = sent(backend)
    with pytest.raises(RefusedError, match="does not have the circuits"):
        backend.collect(replace(job, points=job.points[1:]))
    for ending, reply, error, reason in [
        (
            job.handle,
            HttpReply(200, {"state": {"status": "FAILED", "reason": FAILURE_REASON}}),
            JobFailedError,
            "fridge",
        ),
        (job.handle, HttpReply(200, {"state": {"status": "cancelled"}}), JobCancelledError, "cancelled"),
        (job.handle, HttpReply(200, {"state": None}), RefusedError, "cannot be read"),
        ("/results", HttpReply(204, b""), JobLostError, "no shots"),
        ("/results", error_reply(404, "It was removed."), JobLostError, "It was removed"),
        ("/results", HttpReply(200, {"schema_version": "v2.0"}), RefusedError, "cannot be read"),
        ("/results", None, TransientError, "no reply"),
    ]:
        service.overrides = {("GET", ending): reply}
        with pytest.raises(error, match=reason):
            backend.collect(job)
    service.overrides = {("GET", job.handle): HttpReply(200, {"state": {"status": "Running"}})}
    assert backend.collect(job) is None


def test_a_job_has_the_calibration_of_the_time_when_it_ran(service, backend):
    job = sent(backend)
    service.properties["gates"][0]["parameters"][0]["value"] = 0.04
    assert backend.calibration_when_run(job).errors.two_qubit[frozenset(Q[:2])] == pytest.approx(0.05)
    assert backend.chip.errors.two_qubit[frozenset(Q[:2])] == pytest.approx(0.0025)
    assert service.requests[-1].query["updated_before"][0].startswith("2026-02-03T04:05:06")
