"""Caps on shots, dollars and seconds, and the split into circuits that makes the most of them."""

import itertools
import json
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bornline import Device, InputError, init_workspace, read_samples, save_model
from bornline.devices.backend import JobLimits
from bornline.devices.jobs.best_split import most_circuits, most_precise
from bornline.devices.money.costs import Usage
from bornline.devices.splitting import split_shots
from tests.support.purchases import (
    FIRST_JOB_SHOTS,
    MODEL,
    SHOTS,
    assert_whole,
    attempts_on_record,
    mock_of,
    new_jobs_are,
    sample_words,
)
from tests.support.workspaces import Study


@pytest.fixture
def service(request, cli, monkeypatch):
    save_model("m.json", MODEL)
    with mock_of(getattr(request, "param", "ionq"), monkeypatch) as mock:
        yield mock


def on(*vendors):
    return pytest.mark.parametrize("service", vendors, indirect=True)


def plan_of(cli, service, *more, status=0):
    return cli(*sample_words(service, "--dry-run", "--json", *more), status=status).json


@on("ibm", "braket", "ionq")
def test_a_cap_counts_all_that_was_ever_spent(cli, service):
    cost = plan_of(cli, service)["cost"]
    cli(*sample_words(service, "--max-cost", cost))
    charged = sum(map(service.dollars_charged, service.jobs))
    assert plan_of(cli, service, "--seed", 1)["cost_spent"] == pytest.approx(charged)
    refused = cli(*sample_words(service, "--seed", 1, "--max-cost", charged + cost - 0.01), status=2)
    assert f"With the ${charged:,.2f} already spent" in refused.err
    cli(*sample_words(service, "--max-cost", 0, "--max-seconds", 0, "--budget", 0))  # collecting is free
    assert_whole(service)


@on("ibm")
def test_a_cap_on_seconds_counts_jobs_that_are_still_queued(cli, service):
    seconds = plan_of(cli, service)["seconds"]
    assert "would pass the cap" in cli(*sample_words(service, "--max-seconds", seconds - 0.5), status=2).err
    new_jobs_are(service, "queued", "queued")
    cli(*sample_words(service, "--no-wait", "--max-seconds", 1.5 * seconds))
    cli(*sample_words(service, "--no-wait", "--max-seconds", 1.5 * seconds, "--seed", 1), status=2)
    assert service.shots_bought == SHOTS


def test_the_budget_counts_earlier_requests_but_no_job_that_failed_for_free(cli, service):
    assert "budget of 1,204" in cli(*sample_words(service, "--budget", SHOTS - 1), status=2).err
    new_jobs_are(service, "failed")
    cli(*sample_words(service, "--budget", SHOTS), status=3)
    cli(*sample_words(service, "--budget", SHOTS))
    assert "after the 1,205 already spent" in cli(*sample_words(service, "--budget", 2000, "--seed", 1), status=2).err
    assert_whole(service, also_bought=FIRST_JOB_SHOTS)


def test_a_job_that_vanished_counts_at_its_estimate(cli, service):
    cost = plan_of(cli, service)["cost"]
    new_jobs_are(service, "deleted")
    cli(*sample_words(service), status=3)
    plan = plan_of(cli, service)
    assert (plan["spent"], plan["cost_spent"], plan["new_shots"]) == (SHOTS, pytest.approx(cost), FIRST_JOB_SHOTS)


def test_sending_stops_once_the_charges_have_used_up_the_cap(cli, service, monkeypatch):
    device = Device(service.device, circuits=12, jobs="jobs", max_cost=1.2 * plan_of(cli, service)["cost"])
    monkeypatch.setattr(device._backend, "limits", JobLimits(circuits=100, shots=10_000, in_flight=1))
    monkeypatch.setattr(device._backend, "charge", lambda job: Usage(dollars=device.max_cost - 1))
    with pytest.raises(InputError, match="the remaining jobs would pass the cap"):
        device.sample(MODEL, SHOTS)
    assert (len(service.jobs), len(list(Path("jobs").rglob("*.parquet")))) == (1, 1)


@on("braket", *(pytest.param(vendor, marks=pytest.mark.soak) for vendor in ("ibm", "ionq")))
def test_two_processes_cannot_pass_a_cap_together(cli, service):
    cost = plan_of(cli, service)["cost"]
    command = [sys.executable, "-m", "bornline", *sample_words(service)]
    caps = [0.9 * cost] * 2 + [1.3 * cost] * 2
    new_jobs_are(service, *["queued"] * 8)
    processes = [
        subprocess.Popen([*command, "--no-wait", "--max-cost", str(cap), "--seed", str(seed)])
        for seed, cap in enumerate(caps)
    ]
    statuses = [process.wait(timeout=300) for process in processes]
    assert (statuses[:2], sorted(statuses[2:]), service.shots_bought) == ([2, 2], [0, 2], SHOTS)


def test_the_second_of_two_requests_is_checked_only_after_the_first_is_on_record(cli, service, monkeypatch):
    """Each waits for the other after its check. Without the lock they would meet there, and both be sent."""
    cap, meeting, check = 1.5 * plan_of(cli, service)["cost"], threading.Barrier(2), Device.check_budget

    def check_and_wait(device, plan):
        check(device, plan)
        with suppress(threading.BrokenBarrierError):
            meeting.wait(timeout=1)

    monkeypatch.setattr(Device, "check_budget", check_and_wait)
    devices = [Device(service.device, circuits=12, jobs="jobs", max_cost=cap) for _ in range(2)]
    with ThreadPoolExecutor(2) as pool:
        futures = [pool.submit(device.sample, MODEL, SHOTS, seed=seed) for seed, device in enumerate(devices)]
    assert {type(future.exception()) for future in futures} == {type(None), InputError}
    assert service.shots_bought == SHOTS


@on("braket")
def test_a_short_name_and_an_arn_share_their_shots_and_their_cap(cli, service):
    cli(*sample_words(service))
    arn = "braket:arn:aws:braket:eu-north-1::device/qpu/iqm/Garnet"
    assert "on record" in cli(*sample_words(service, "--device", arn)).out
    assert plan_of(cli, service, "--device", arn, "--seed", 1)["cost_spent"] > 0
    assert_whole(service)


@on("braket")
def test_under_a_cap_the_shots_go_in_as_many_circuits_as_it_pays_for(cli, service):
    service.takes_program_sets = False  # so that each circuit pays a fee of $0.30
    words = ["sample", "m.json", "--device", service.device, "--shots", 2400, "-o", "s.parquet", "--json"]
    usual = cli(*words, "--dry-run").json
    cap = usual["cost"] - 0.30 * (100 - 17) + 0.1
    assert (usual["jobs"], cli(*words, "--dry-run", "--max-cost", cap).json["circuits"]) == (100, 17)
    cli(*words, "--max-cost", cap, "--circuits", 99, status=2)  # a number that the user chose is kept
    bought = cli(*words, "--max-cost", cap)
    assert bought.json["cost"] <= cap
    assert "among 17 circuits, and not 100" in bought.err
    cli(*words)  # without the cap, it is still the same request
    rows = read_samples("s.parquet")
    assert (rows.shots, len(set(rows.group)), service.shots_bought) == (2400, 17, 2400)


@on("ibm")
def test_under_a_cap_circuits_that_cost_nothing_more_are_used(cli, service):
    words = ["sample", "m.json", "--device", service.device, "--shots", 20_000, "--rounded", "--dry-run", "--json"]
    usual, capped = cli(*words).json, cli(*words, "--max-cost", 1000).json
    assert (capped["cost"], capped["jobs"], usual["circuits"]) == (usual["cost"], 1, 100)
    assert capped["circuits"] == 1000


@on("braket", "ibm")
def test_a_refusal_names_a_request_that_fits(cli, service):
    words = ["sample", "m.json", "--device", service.device, "--rounded", "--dry-run", "--json", "--max-cost", 9]
    refused = cli(*words, "--shots", 50_000, status=2)
    shots, circuits = refused.json["affordable"]
    assert f"{shots:,} shots in {circuits:,} circuits" in refused.err
    assert 7 < cli(*words, "--shots", shots, "--circuits", circuits).json["cost"] <= 9


def cost_with_fees(shots, circuits, per_job, circuits_per_job):
    return per_job * len(split_shots(shots, circuits, JobLimits(circuits_per_job, 10**9))) + 0.01 * shots


@given(st.integers(10, 400), st.sampled_from([1, 7, 100]), st.floats(0, 12))
def test_the_most_circuits_fit_and_are_nearly_the_most_of_all_that_fit(shots, circuits_per_job, spare):
    def fits(circuits):
        return cost_with_fees(shots, circuits, 0.3, circuits_per_job) <= 0.01 * shots + spare

    found, every = most_circuits(shots, shots, fits), [count for count in range(10, shots + 1) if fits(count)]
    assert (found is None) == (not every)
    assert found is None or (found in every and found > max(every) - 2 * circuits_per_job)


@pytest.mark.parametrize(("variance", "circuits_per_job"), list(itertools.product([0, 0.05, 1], [1, 20])))
def test_the_most_precise_request_is_nearly_the_best_of_all(variance, circuits_per_job):
    def fits(shots, circuits):
        return cost_with_fees(shots, circuits, 0.3, circuits_per_job) <= 20

    def error(choice):
        return (1 / choice[0] + variance / choice[1]) ** 0.5

    every = [(count * each, count) for count in range(10, 201) for each in range(1, 2000 // count + 1)]
    found = most_precise(5000, (10, 200), 1, fits, variance)
    assert fits(*found)
    assert error(found) < 1.04 * min(error(choice) for choice in every if fits(*choice))


@given(st.integers(1, 30_000), st.integers(1, 300), st.sampled_from([1, 7, 100]), st.sampled_from([1, 100]))
def test_a_split_keeps_every_shot_within_the_limits(shots, circuits, per_job, fewest):
    limits = JobLimits(per_job, 9000, min_repetitions=fewest, max_repetitions=5000, min_sweep_shots=5 * fewest)
    jobs = split_shots(shots, circuits, limits)
    assert sum(job.shots for job in jobs) == shots
    for job in jobs:
        assert min(fewest, shots) <= job.repetitions <= 5000
        assert job.circuits <= per_job
        assert job.shots <= 9000
        assert job.circuits == 1 or job.shots >= 5 * fewest


@on("braket")
def test_a_users_price_overrides_the_list_and_gives_what_the_service_does_not(cli, service):
    assert plan_of(cli, service)["seconds"] is None
    assert "seconds_per_shot" in cli(*sample_words(service, "--max-seconds", 1e6), status=2).err
    price = {"per_job": 1, "per_shot": 0.01, "seconds_per_shot": 0.002, "source": "our contract", "date": "2027-01-02"}
    Path("jobs/prices.json").write_text(json.dumps({"braket:Garnet": price, "braket": {"per_job": 9}}))
    plan = plan_of(cli, service)
    assert (plan["cost"], plan["seconds"]) == pytest.approx((2 + 0.01 * SHOTS, 0.002 * SHOTS))
    assert (plan["price_source"], plan["price_date"]) == ("our contract", "2027-01-02")


@on("google")
def test_earlier_jobs_of_unknown_cost_are_not_taken_for_free(cli, service):
    cli(*sample_words(service))
    assert plan_of(cli, service, "--seed", 1)["cost_spent"] is None
    Path("jobs/prices.json").write_text('{"google": {"per_job": 5}}')
    assert "With the $10.00 already spent" in cli(*sample_words(service, "--seed", 1, "--max-cost", 19), status=2).err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"ionq": {"per_shots": 1}}', "needs per_job, per_shot or per_second"),
        ('{"ionq": {"per_job": 1, "per_shots": 1}}', "Did you mean 'per_shot'?"),
        ('{"ionq": {"per_shot": "$0.08"}}', "no quotes or unit"),
        ('{"ionq": {"per_shot": -1}}', "0 or more"),
        ('{"ionq": {"per_shot": NaN}}', "0 or more"),
        ('{"ionq": {"per_shot": true}}', "0 or more"),
        ('{"ionq": {"per_shot": 1, "date": 2027}}', "text, in quotes"),
        ('{"ion": {"per_shot": 1}}', "There is no device 'ion'"),
        ('{"format_version": 2}', "Upgrade bornline"),
        ('{"ibm:torino": {"per_job": 1}, "ibm:ibm_torino": {"per_job": 2}}', "two names for one device"),
        ("[]", "a price for each device"),
    ],
)
def test_a_mistake_in_the_prices_is_named(cli, service, text, message):
    Path("jobs").mkdir()
    Path("jobs/prices.json").write_text(text)
    error = cli(*sample_words(service), status=2).err
    assert "prices.json" in error
    assert message in error
    assert attempts_on_record() == []


@pytest.mark.parametrize("cap", ["-1", "nan", "inf", "$5"])
def test_a_cap_is_a_number_of_zero_or_more(cli, service, cap):
    assert "--max-cost" in cli(*sample_words(service, f"--max-cost={cap}"), status=2).err
    with pytest.raises(InputError, match="max_seconds"):
        Device(service.device, max_seconds=float("nan"))


def test_a_rehearsal_must_fit_the_caps_at_the_real_chips_price_and_is_charged_nothing(cli):
    save_model("m.json", MODEL)
    words = ["sample", "m.json", "--device", "ibm:fake_torino", "--shots", 20, "--circuits", 2, "--jobs", "j"]
    assert "would take $4.80" in cli(*words, "-o", "s.csv", "--max-cost", 4, status=2).err
    for seed in (0, 1):
        cli(*words, "-o", "s.csv", "--max-cost", 5, "--seed", seed)
    assert [each["cost"] for each in cli("jobs", "--jobs", "j", "--json").json["requests"]] == [0, 0]


def test_a_flag_can_only_lower_the_workspaces_cap(cli, service, tmp_path):
    Study(init_workspace(tmp_path)).set({"sample.max_cost": 30, "sample.devices": [service.device]})
    assert "the cap of $30.00" in cli(*sample_words(service, "--max-cost", 1000), status=2).err
    assert "the cap of $3.00" in cli(*sample_words(service, "--max-cost", 3), status=2).err
    assert "Drop --jobs" in cli(*sample_words(service, "--jobs", "elsewhere"), status=2).err
    assert "may pass sample.max_cost" in cli("run", "--dry-run", "2x2x4").err
    assert service.submissions == 0
