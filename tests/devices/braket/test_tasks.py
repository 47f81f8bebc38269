"""Sending, finding and cancelling Braket's tasks, and the bucket for their results."""

from dataclasses import replace

import pytest

from bornline.devices.backend import (
    JobCancelledError,
    JobFailedError,
    JobLostError,
    RateLimitError,
    RefusedError,
    TransientError,
)
from bornline.devices.braket import connect
from bornline.devices.money.costs import NOTHING
from bornline.runtime.errors import InputError
from tests.devices.braket.examples import (
    DEFAULT_BUCKET,
    FLIPS,
    POINTS,
    downloads,
    job_for,
    points_shown_by,
    rewrite,
    sent,
)
from tests.support.services.base import Fault, HttpReply


def test_the_states_of_a_task(service):
    backend = connect("garnet")
    job = sent(backend, FLIPS, POINTS)
    for status in ("CREATED", "QUEUED", "RUNNING", "CANCELLING"):
        rewrite(service, job.handle[-12:], lambda task, status=status: task | {"status": status})
        assert (backend.collect(job), backend.charge(job)) == (None, None)
    service.tamper = lambda request, reply: reply
    service.jobs[0].state = "queued"
    for _ in range(2):
        backend.cancel(job)
        assert service.jobs[0].state == "cancelled"
    for state, error, charge in [
        ("cancelled", JobCancelledError, NOTHING),
        ("failed", JobFailedError, NOTHING),
        ("deleted", JobLostError, None),
    ]:
        service.jobs[0].state = state
        with pytest.raises(JobFailedError) as raised:
            backend.collect(job)
        assert (raised.type, backend.charge(job)) == (error, charge)
    backend.cancel(job)
    assert not downloads(service)


def test_a_cancellation_that_is_refused_is_an_error(service):
    backend = connect("garnet")
    job = sent(backend, FLIPS, POINTS)
    rewrite(service, job.handle[-12:], lambda task: task | {"status": "RUNNING"})
    with pytest.raises(RefusedError, match="cannot be cancelled"):
        backend.cancel(job)


def test_malformed_replies_are_refusals(service):
    backend = connect("garnet")
    job = sent(backend, FLIPS, POINTS)
    task = job.handle[-12:]
    for ending, fields in [
        (task, {"status": "MELTED"}),
        (task, {"numSuccessfulShots": 10**12}),
        (task, {"outputS3Bucket": None}),
        (task, {"createdAt": "some day"}),
        (f"{task}/results.json", {"programResults": 7}),
        (f"{task}/results.json", {"programResults": ["programs/0/results.json"] * 2}),
        ("/1.json", {"inputsIndex": 0}),
        ("/1.json", {"inputsIndex": -1}),
        ("/1.json", {"measurements": [[0, 1, 2]]}),
        ("/1.json", {"measurements": [[0, 1, 1], [0]]}),
        ("/1.json", {"measurements": [[0, 1, 1, 0]]}),
        ("/1.json", {"measuredQubits": [2, 7, 13]}),
        ("/1.json", {"measurements": None, "measurementProbabilities": {"010": 0.5}}),
    ]:
        rewrite(service, ending, lambda content, fields=fields: content | fields)
        with pytest.raises(RefusedError):
            backend.collect(job)
    for content in (b"<html>", [], {"deviceCapabilities": "[]"}):
        service.tamper = lambda request, reply, content=content: HttpReply(200, content)
        for request in (backend.collect, backend.find, backend.charge, lambda _: connect("garnet")):
            with pytest.raises(RefusedError, match="cannot be read"):
                request(job)


def test_an_unreadable_reply_to_a_submission_may_mean_a_task(service):
    rewrite(service, "/quantum-task", lambda _: {})
    with pytest.raises(TransientError):
        sent(connect("garnet"), FLIPS, POINTS)
    assert len(service.jobs) == 1


def test_botocore_repeats_nothing_and_our_own_repeat_makes_no_second_task(service, monkeypatch):
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "5")
    backend = connect("garnet")
    service.faults = [Fault.RATE_LIMIT, Fault.SERVER_ERROR_AFTER_ACCEPTING, Fault.LOST_REPLY]
    for submissions, error in enumerate([RateLimitError, TransientError, TransientError], 1):
        with pytest.raises(TransientError) as raised:
            sent(backend, FLIPS, POINTS)
        assert (raised.type, service.submissions) == (error, submissions)
    assert [sent(backend, FLIPS, POINTS).handle] == [job.handle for job in service.jobs]


def test_a_job_is_found_by_its_tag_on_any_page(service):
    service.add_other_jobs(7)
    service.page_size = 3
    backend = connect("garnet")
    assert backend.find(job_for(FLIPS, POINTS)) is None
    job = sent(backend, FLIPS, POINTS)
    assert backend.find(replace(job, handle="")) == job.handle
    rewrite(service, "/quantum-tasks", lambda page: page | {"nextToken": "3"})
    with pytest.raises(RefusedError, match="pages repeat"):
        backend.find(job)


def test_another_accounts_credentials_do_not_make_a_job_seem_lost(service):
    job = sent(connect("garnet"), FLIPS, POINTS)
    service.account = "444455556666"
    backend = connect("garnet")
    for request in (backend.find, backend.collect, backend.cancel, backend.charge):
        with pytest.raises(RefusedError, match="sent from the AWS account 111122223333"):
            request(job)


@pytest.mark.parametrize(("target", "region"), [("garnet", "eu-north-1"), ("forte-1", "us-east-1")])
def test_the_default_bucket_is_created_with_the_first_task(service, target, region):
    backend = connect(target)
    assert service.buckets == {}
    for each in (backend, backend, connect(target)):
        sent(each, FLIPS, POINTS)
    assert list(service.buckets) == [f"amazon-braket-{region}-111122223333"]
    assert [request.method for request in service.requests].count("PUT") == 2


def test_a_default_bucket_that_is_someone_elses_is_not_used(service):
    service.buckets[DEFAULT_BUCKET] = "444455556666"
    with pytest.raises(RefusedError, match="AMZN_BRAKET_OUT_S3_BUCKET"):
        sent(connect("garnet"), FLIPS, POINTS)
    assert service.submissions == 0


@pytest.mark.parametrize(
    ("variable", "value", "prefix"),
    [
        ("AMZN_BRAKET_OUT_S3_BUCKET", "amazon-braket-lab", "tasks"),
        ("AMZN_BRAKET_TASK_RESULTS_S3_URI", "s3://amazon-braket-lab/our/runs/", "our/runs"),
    ],
)
def test_the_environment_can_choose_the_folder(service, monkeypatch, variable, value, prefix):
    service.buckets["amazon-braket-lab"] = service.account
    monkeypatch.setenv(variable, value)
    job = sent(connect("garnet"), FLIPS, POINTS)
    assert (list(service.buckets), service.jobs[0].request["outputS3KeyPrefix"]) == (["amazon-braket-lab"], prefix)
    monkeypatch.setenv(variable, "not/valid")
    with pytest.raises(InputError, match=variable):
        connect("garnet")
    monkeypatch.delenv(variable)
    assert points_shown_by(connect("garnet").collect(job)) == POINTS
