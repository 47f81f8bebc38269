"""The real SDK against a mock of the service. After every fault, each shot was bought once and is counted once."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from bornline import IDQNN, lattice, read_samples, save_model, xeb
from tests.support.ionq_mock import MockIonQ
from tests.support.oracles import as_integers

MODEL = IDQNN(lattice(1, 2, 3), [0.4, -1.2, 2.0, 0.9, -2.5, 1.4])
SAMPLE = ["sample", "m.json", "--device", "ionq:qpu.aria-1", "--shots", "3000", "--circuits", "12", "-o", "s.parquet"]


@pytest.fixture
def service(cli, monkeypatch):
    save_model("m.json", MODEL)
    with MockIonQ(monkeypatch) as mock:
        yield mock


def assert_whole(service, jobs=12):
    rows = read_samples("s.parquet")
    assert np.bincount(rows.group).tolist() == [250] * 12
    assert len({job["name"] for job in service.jobs.values()}) == len(service.jobs) == jobs
    assert abs(xeb(rows, MODEL).value - 1) < 3 * xeb(rows, MODEL).stderr
    assert not [path for path in Path().rglob("*") if path.is_file() and service.key.encode() in path.read_bytes()]


def test_shots_arrive_shuffled_and_a_rerun_buys_nothing(cli, service):
    assert cli(*SAMPLE, "--json").json["simulated"] is False
    assert_whole(service)
    rows, first = read_samples("s.parquet"), Path("s.parquet").read_bytes()
    assert (np.diff(rows.group) != 0).mean() > 0.8
    assert (np.diff(as_integers(rows.y[rows.group == 0])) < 0).mean() > 0.1
    assert "give another --seed" in cli(*SAMPLE).out
    assert (Path("s.parquet").read_bytes(), service.posts) == (first, 12)


@pytest.mark.parametrize("target", ["qpu", "simulator"])
def test_a_mixed_input_takes_the_shallow_circuit(cli, service, target):
    words = ["sample", "m.json", "--device", f"ionq:{target}", "--shots", 4000, "--circuits", 16, "--x", "001000"]
    result = cli(*words, "-o", "s.parquet", "--json").json
    assert (result["forms"], result["simulated"]) == (["shallow"], target == "simulator")
    assert xeb(read_samples("s.parquet"), MODEL).value == pytest.approx(1, abs=0.15)


def test_rounded_circuits_are_bought_once_and_scored(cli, service):
    for _ in range(2):
        cli(*SAMPLE, "--rounded")
    assert (xeb(read_samples("s.parquet"), MODEL).value, service.posts) == (1, 12)


def test_the_services_calibration_serves_as_a_chip(cli, service):
    chip = cli("chip", "ionq:qpu", "-o", "chip.json", "--model", "m.json", "--plot", "chip.png", "--json").json
    assert (chip["dead_couplers"], chip["median_two_qubit_error"]) == ([], pytest.approx(0.0125))
    assert cli("chip", "chip.json", "--json").json["couplers"] == chip["couplers"]
    Path("rows.txt").write_text("0110\n1110\n0001\n" * 10)
    fit = cli("fit", "iqp", "rows.txt", "--device", "ionq:qpu", "--steps", 5, "-o", "iqp.json", "--json").json
    assert (fit["edges"], fit["through_noise"], service.posts) == (4, True, 0)


def test_a_dry_run_and_a_small_budget_send_nothing(cli, service):
    plan = cli(*SAMPLE[:3], "ionq:qpu", *SAMPLE[4:], "--dry-run", "--json").json
    assert (plan["jobs"], plan["new_shots"], len(plan["qubits"])) == (12, 3000, 2)
    assert plan["predicted_fidelity"] == pytest.approx((1 - 0.00075) ** 8 * (1 - 0.0125))
    assert [path.name for path in Path().iterdir()] == ["m.json"]
    assert "budget of 2,999" in cli(*SAMPLE, "--budget", 2999, status=2).err
    assert service.posts == 0


def test_the_budget_counts_earlier_requests(cli, service):
    cli(*SAMPLE, "--budget", 5000)
    assert "after the 3,000 already spent" in cli(*SAMPLE, "--budget", 5000, "--seed", 1, status=2).err
    cli(*SAMPLE, "--budget", 0)  # collecting is free
    assert service.shots_bought == 3000


def test_a_rate_limit_is_waited_out(cli, service):
    service.post_faults = [None, (429, False), (429, False), (503, False)]
    cli(*SAMPLE)
    assert_whole(service)
    assert service.posts == 15


@pytest.mark.parametrize("status", [500, 504, 400])
def test_a_job_whose_receipt_was_lost_is_found_and_not_sent_again(cli, service, status):
    service.post_faults = [None, (status, True)]
    cli(*SAMPLE)
    assert_whole(service)
    assert service.posts == 12


def test_a_refusal_stops_the_run_hides_the_key_and_costs_nothing(cli, service):
    service.post_faults = [None, None, (403, False)]
    error = cli(*SAMPLE, "--budget", 3000, status=3).err
    assert "refused" in error
    assert service.key not in error
    assert (service.posts, len(list(Path("jobs").rglob("*.parquet")))) == (3, 2)
    cli(*SAMPLE, "--budget", 3000)
    assert_whole(service)


def test_a_failed_job_alone_is_sent_again_and_counts_against_the_budget(cli, service):
    service.status_of = lambda job: "failed" if job["number"] == 1 else "completed"
    assert "failed" in cli(*SAMPLE, status=3).err
    assert not Path("s.parquet").exists()
    assert len(list(Path("jobs").rglob("*.parquet"))) == len(service.jobs) - 1
    cli(*SAMPLE, "--budget", 3000, status=2)
    cli(*SAMPLE, "--budget", 3250)
    assert_whole(service, jobs=13)


def test_polling_has_a_time_limit_and_the_jobs_are_collected_later(cli, service):
    service.status_of = lambda job: "running" if job["number"] >= 4 else "completed"
    assert "returned nothing for 1 s" in cli(*SAMPLE, "--timeout", 1, status=3).err
    service.status_of = lambda job: "completed"
    cli(*SAMPLE)
    assert_whole(service)


def test_a_short_reply_is_kept_and_reported(cli, service):
    service.shots_dropped = 1
    assert "returned 2,988 shots, not 3,000" in cli(*SAMPLE).err
    cli(*SAMPLE)
    assert (read_samples("s.parquet").shots, service.shots_bought) == (2988, 3000)


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
def test_a_run_killed_before_it_hears_of_its_job_loses_nothing(cli, service):
    service.on_post = lambda: service.posts == 5 and process.kill()
    with subprocess.Popen([sys.executable, "-m", "bornline", *SAMPLE]) as process:
        assert process.wait(timeout=120) == -9
    states = [
        json.loads(path.read_text())["attempts"][-1]["state"] for path in sorted(Path("jobs").rglob("job-*.json"))
    ]
    assert states == ["sent"] * 4 + ["sending"]
    cli(*SAMPLE)
    assert_whole(service)


def test_credentials_are_checked_first(cli, service, monkeypatch):
    monkeypatch.setenv("IONQ_API_KEY", "wrong")
    assert "Check the name and the credentials" in cli(*SAMPLE, status=3).err
    monkeypatch.delenv("IONQ_API_KEY")
    assert "IONQ_API_KEY" in cli(*SAMPLE, status=2).err
