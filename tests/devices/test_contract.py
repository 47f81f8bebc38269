"""What every vendor must do. Each goes through its real client to a mock of its service, at the level of the wire."""

import json
import logging
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from bornline import IDQNN, IQP, Device, Graph, lattice, read_samples, save_model, xeb
from bornline.cli import main
from bornline.formats.chips import read_chip
from tests.support.purchases import (
    FIRST_JOB_SHOTS,
    MODEL,
    SHOTS,
    VENDORS,
    assert_no_secret_in,
    assert_whole,
    attempts_on_record,
    finish_all,
    mock_of,
    new_jobs_are,
    sample_words,
)
from tests.support.services.base import EXPIRY_REASON, FAILURE_REASON, REFUSAL_REASON, Fault


@pytest.fixture(params=VENDORS)
def service(request, cli, monkeypatch):
    save_model("m.json", MODEL)
    with mock_of(request.param, monkeypatch) as mock:
        yield mock


@pytest.fixture
def sample(cli, service):
    return lambda *more, status=0: cli(*sample_words(service, *more), status=status)


def twelve_qubit_model(kind):
    """Random angles leave no symmetry between the bits."""
    rng = np.random.default_rng(12)
    if kind == "idqnn":
        return IDQNN.random(lattice(1, 12, 4), rng)
    line = Graph(12, [(qubit, qubit + 1) for qubit in range(11)])
    return IQP(12, 2, np.concatenate([rng.uniform(0, np.pi, 12), rng.uniform(0.2, 0.9, 11)]), graph=line)


@pytest.mark.parametrize("kind", ["idqnn", "iqp"])
def test_twelve_qubits_come_back_with_an_xeb_of_one(service, kind):
    model, device = twelve_qubit_model(kind), Device(service.device, circuits=32, jobs="jobs")

    def score(seed, sabotage):
        service.sabotage = sabotage
        return xeb(device.sample(model, 9600, seed=seed), model)

    right = score(0, None)
    assert len(device.plan(model, 9600).qubits) == 12
    assert abs(right.value - 1) < 3 * right.stderr < 0.3
    for wrong in (score(1, "bits"), score(2, "columns")):
        assert wrong.value + 3 * wrong.stderr < 0.7


def test_shots_are_bought_once_and_keep_their_ids_cost_and_calibration(sample, service):
    result = sample("--json").json
    assert_whole(service)
    assert (result["simulated"], result["job_ids"]) == (
        False,
        [attempts[0]["handle"] for attempts in attempts_on_record()],
    )
    if service.has_price:
        assert result["cost"] == pytest.approx(sum(map(service.dollars_charged, service.jobs)))
        assert result["cost"] > 0
        assert result["cost_is_final"]
    else:
        assert result["cost"] is None
    (folder,) = Path("jobs").glob(f"*/{result['request']}")
    for (attempt,) in attempts_on_record():
        assert len(read_chip(folder / attempt["calibration"]).qubits) >= 12

    written = Path("s.parquet").read_bytes()
    assert (np.diff(read_samples("s.parquet").group) != 0).mean() > 0.8
    assert "give another --seed" in sample().out
    assert (Path("s.parquet").read_bytes(), service.submissions) == (written, 2)


@pytest.mark.parametrize(
    "fault", [fault for fault in Fault if fault is not Fault.REFUSAL], ids=lambda fault: fault.name
)
def test_a_passing_fault_is_waited_out(sample, service, fault):
    service.faults = [fault, None, fault] if not fault.makes_job else [fault, fault]
    sample()
    assert_whole(service)
    assert (service.faults, len(service.jobs)) == ([], 2)


def test_a_job_whose_reply_was_lost_is_found_on_a_later_page(sample, service):
    service.page_size = 2
    service.faults = [Fault.LOST_REPLY]
    service.on_job = lambda job: service.add_other_jobs(5)
    sample()
    assert_whole(service)
    assert service.submissions == 2


def test_a_refusal_gives_its_reason_hides_the_credentials_and_costs_nothing(sample, service, caplog):
    caplog.set_level(logging.INFO)
    service.faults = [None, Fault.REFUSAL]
    refused = sample("--budget", SHOTS, status=3)
    assert REFUSAL_REASON in refused.err
    assert_no_secret_in(service, refused.out, refused.err, caplog.text)
    assert (service.submissions, len(list(Path("jobs").rglob("*.parquet")))) == (2, 1)
    sample("--budget", SHOTS)
    assert_whole(service)


@pytest.mark.parametrize(
    ("state", "message"), [("failed", FAILURE_REASON), ("cancelled", "was cancelled"), ("deleted", "gave no shots")]
)
def test_only_the_job_that_gave_no_shots_is_sent_again(cli, sample, service, state, message):
    new_jobs_are(service, state)
    assert message in sample(status=3).err
    assert not Path("s.parquet").exists()
    (listed,) = cli("jobs", "--json").json["requests"]
    assert (listed["state"], listed["shots_collected"]) == (state.replace("deleted", "lost"), SHOTS - FIRST_JOB_SHOTS)
    sample()
    assert_whole(service, also_bought=FIRST_JOB_SHOTS)


def test_an_empty_reply_is_asked_for_again_before_the_job_is_bought_again(sample, service):
    new_jobs_are(service, "empty", "empty", field="reply")
    assert "gave no shots" in sample(status=3).err
    service.jobs[1].reply = "whole"
    sample()
    assert_whole(service, also_bought=FIRST_JOB_SHOTS)


def test_a_short_reply_is_kept_and_reported(sample, service):
    new_jobs_are(service, "short", field="reply")
    assert "returned 1,200 shots, not 1,205" in sample().err
    sample()
    assert (read_samples("s.parquet").shots, service.shots_bought) == (1200, SHOTS)


def test_credentials_that_expire_lose_no_job(cli, sample, service, caplog):
    caplog.set_level(logging.INFO)
    service.on_job = lambda job: setattr(service, "expired", job.number == 1)
    for attempt in (sample(status=3), sample(status=3), cli("jobs", "collect", status=3)):
        assert EXPIRY_REASON in attempt.err
        assert_no_secret_in(service, attempt.out, attempt.err, caplog.text)
    service.expired = False
    sample()
    assert_whole(service)


def test_jobs_are_sent_without_waiting_and_collected_later(cli, sample, service):
    new_jobs_are(service, "done", "queued")
    request = sample("--no-wait", "--json").json["request"]
    (waiting,) = cli("jobs", "collect", "--json").json["requests"]
    assert (waiting["request"], waiting["state"], waiting["shots_collected"]) == (request, "waiting", FIRST_JOB_SHOTS)
    assert not Path("s.parquet").exists()

    finish_all(service)
    assert "Wrote 1,205 shots to s.parquet" in cli("jobs", "collect").out
    assert_whole(service)
    collected = Path("s.parquet").read_bytes()
    sample()
    assert (Path("s.parquet").read_bytes(), service.submissions) == (collected, 2)


def test_cancelling_keeps_the_shots_that_were_ready(cli, sample, service):
    new_jobs_are(service, "queued", "done")
    sample("--no-wait")
    (listed,) = cli("jobs", "cancel", "--json").json["requests"]
    assert [job.state for job in service.jobs] == ["cancelled", "done"]
    assert (listed["state"], listed["shots_collected"]) == ("cancelled", SHOTS - FIRST_JOB_SHOTS)
    if service.has_price:
        assert listed["cost"] == pytest.approx(sum(map(service.dollars_charged, service.jobs)))
    sample()
    assert_whole(service, also_bought=FIRST_JOB_SHOTS)


def test_a_kill_between_any_two_steps_loses_nothing(service, monkeypatch):
    """Each run may store one file, and dies at the next. The first to announce a job also dies before it sends it."""
    replace, announced, writes = os.replace, set(), []

    def replace_or_die(source, target):
        if writes:
            raise KeyboardInterrupt
        writes.append(target)
        replace(source, target)
        is_job = Path(target).match("job-*.json")
        if is_job and target not in announced and '"sending"' in Path(target).read_text():
            announced.add(target)
            raise KeyboardInterrupt

    seen = set()
    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", replace_or_die)
        for _ in range(40):
            writes.clear()
            if main(sample_words(service)) == 0:
                break
            states = tuple(attempts[-1]["state"] for attempts in attempts_on_record() if attempts)
            seen.add((states, len(service.jobs)))
    assert_whole(service)
    assert {(("sending",), 0), (("sending",), 1), (("sent", "sending"), 1), (("sent", "sending"), 2)} <= seen
    assert [[attempt["state"] for attempt in attempts] for attempts in attempts_on_record()] == [["collected"]] * 2


def test_a_process_that_is_killed_before_it_hears_of_its_job_loses_nothing(sample, service):
    service.on_job = lambda job: job.number == 1 and process.kill()
    with subprocess.Popen([sys.executable, "-m", "bornline", *sample_words(service)]) as process:
        assert process.wait(timeout=120) == -9
    assert [attempts[-1]["state"] for attempts in attempts_on_record()] == ["sent", "sending"]
    sample()
    assert_whole(service)


def test_a_dry_run_gives_the_cost_and_a_cap_below_it_sends_nothing(cli, service):
    words = ["sample", "m.json", "--device", service.device, "--shots", 20_000, "-o", "s.parquet"]
    plan = cli(*words, "--dry-run", "--json").json
    assert (plan["jobs"], plan["new_shots"], [path.name for path in Path().iterdir()]) == (1, 20_000, ["m.json"])
    if service.has_price:
        assert plan["cost"] > 1
        printed = cli(*words, "--dry-run").out
        assert all(text in printed for text in (f"${plan['cost']:,.2f}", plan["price_source"], plan["price_date"]))
        assert "would pass the cap" in cli(*words, "--max-cost", plan["cost"] - 0.01, status=2).err
    else:
        assert plan["cost"] is None
        assert "is not known" in cli(*words, "--max-cost", 1e6, status=2).err
        Path("jobs/prices.json").write_text(json.dumps({service.device: {"per_shot": 0.001}}))
        assert "would take $20.00" in cli(*words, "--max-cost", 19.99, status=2).err
    assert service.submissions == 0
