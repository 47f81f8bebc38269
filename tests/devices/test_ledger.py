"""What makes two requests the same, and what `bornline jobs` does with the ledger."""

import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cirq
import numpy as np
import pytest

from bornline import (
    IDQNN,
    IQP,
    Device,
    DeviceError,
    InputError,
    cancel_jobs,
    collect_jobs,
    list_jobs,
    load_model,
    measure,
    read_samples,
    save_model,
    xeb,
)
from bornline.devices.jobs import runner
from tests.support.purchases import (
    MODEL,
    SHOTS,
    assert_whole,
    attempts_on_record,
    finish_all,
    mock_of,
    new_jobs_are,
    sample_words,
)
from tests.support.services.base import Fault
from tests.support.workspaces import until

RELEASE = Path(__file__).parents[1] / "release/fa1af76/files"


@pytest.fixture
def service(cli, monkeypatch):
    save_model("m.json", MODEL)
    with mock_of("ionq", monkeypatch) as mock:
        yield mock


def with_angles(model, change):
    """The model, with `change` applied to the array of its angles."""
    content = model.to_json()
    if content["kind"] == "qnn":  # one gate gets a phase on its first row
        gate = content["gates"][0]
        matrix = np.array(gate["re"]) + 1j * np.array(gate["im"])
        matrix[0] *= np.exp(1j * (change(1.0) - 1))
        gate.update(re=matrix.real.tolist(), im=matrix.imag.tolist())
    else:
        key = "theta" if "theta" in content else "angles"
        content[key] = change(np.array(content[key])).tolist()
    return type(model).from_json(json.loads(json.dumps(content)))


@pytest.mark.parametrize("name", ["idqnn", "iqp", "dqgm", "qnn"])
def test_angles_that_differ_in_their_last_digits_buy_nothing(service, name):
    model, device = load_model(RELEASE / f"models/{name}.json"), Device(service.device, circuits=2, jobs="jobs")
    first = device.sample(model, 200)
    for change in (lambda angles: angles * (1 + 1e-12), lambda angles: angles - 1e-6):
        nearly = with_angles(model, change)
        assert nearly.job_definition() != model.job_definition()
        np.testing.assert_array_equal(device.sample(nearly, 200).y, first.y)
    assert service.shots_bought == 200
    assert device.plan(with_angles(model, lambda angles: angles + 0.01), 200).new_shots == 200
    assert device.plan(with_angles(model, lambda angles: angles * (1 + 1e-12)), 200, seed=1).new_shots == 200


def test_one_angle_that_differs_makes_a_new_request_unless_by_a_whole_turn(service):
    device, theta = Device(service.device, circuits=2, jobs="jobs"), np.array([np.pi, 0, 1, 2, 3, 0.5])
    for build in (lambda angles: IDQNN(MODEL.graph, angles), lambda angles: IQP(3, 2, angles)):
        device.sample(build(theta), 200)
        assert device.plan(build(theta + np.array([1e-13 - 2 * np.pi, 1e-17, 0, 0, 0, 0])), 200).new_shots == 0
        assert [device.plan(build(theta + 1e-4 * step), 200).new_shots for step in np.eye(6)] == [200] * 6


def test_rounded_shots_of_nearly_the_same_angles_are_found_and_scored(service):
    device, nearly = Device(service.device, circuits=4, jobs="jobs"), with_angles(MODEL, lambda theta: theta + 1e-12)
    device.sample(MODEL, 400, rounded=True)
    assert (xeb(device.sample(nearly, 400, rounded=True), nearly).value, service.shots_bought) == (1, 400)


def test_measurements_of_nearly_the_same_circuit_buy_nothing(service):
    a, b = cirq.LineQubit.range(2)
    for angle in (0.70000005, 0.70000005 + 1e-7, 0.71):
        circuit = cirq.Circuit(cirq.ry(angle)(a), cirq.CZ(a, b), cirq.rx(0.4)(b))
        measure(circuit, 200, device=Device(service.device, jobs="jobs"), circuits=2, seed=0)
    assert service.shots_bought == 400


@pytest.mark.parametrize("name", ["idqnn", "iqp"])
def test_the_shots_of_a_release_are_found_for_nearly_the_same_angles(service, name):
    """A release stored only a hash of an IQP model. Its angles are added when that very model is sampled again."""
    shutil.copytree(RELEASE / "jobs", "jobs")
    model = load_model(RELEASE / f"models/{name}.json")
    device = Device("ionq:qpu", circuits=2, jobs="jobs")
    if name == "iqp":
        device.sample(model, 40)
    assert device.sample(with_angles(model, lambda angles: angles * (1 + 1e-12)), 40).shots == 40
    assert service.submissions == 0


def test_the_requests_of_a_release_are_listed_without_a_cost(cli):
    shutil.copytree(RELEASE / "jobs", "jobs")
    listed = cli("jobs", "--json").json["requests"]
    assert sorted(each["state"] for each in listed) == ["collected"] * 6 + ["waiting"]
    assert {(each["device"], each["cost"]) for each in listed} == {("ionq:qpu", None)}
    assert "unknown" in cli("jobs").out


def test_the_jobs_that_a_release_had_yet_to_send_share_one_fee(cli, service):
    """It would have sent each of the 12 circuits as a job of its own."""
    plan = cli(*sample_words(service, "--shots", 1200, "--dry-run", "--json")).json
    request = MODEL.job_definition() | {"x": ["000000"], "shots": 1200, "circuits": 12, "seed": 0, "decouple": True}
    path = Path("jobs/ionq-qpu.forte-1", plan["request"], "request.json")
    path.parent.mkdir(parents=True)
    path.write_text(
        json.dumps({"kind": "request", "format_version": 1, **request, "job_circuits": 1, "job_shots": 10_000})
    )
    assert cli(*sample_words(service, "--shots", 1200, "--json")).json["request"] == plan["request"]
    assert [(job.circuits, job.repetitions) for job in service.jobs] == [(12, 100)]


def test_a_job_that_is_listed_late_is_not_bought_again(cli, service, monkeypatch):
    monkeypatch.setattr(runner, "_LISTING_DELAY_SECONDS", 60)
    device, searches = Device(service.device, circuits=12, jobs="jobs"), []
    find = device._backend.find
    monkeypatch.setattr(
        device._backend, "find", lambda job: find(job) if searches.append(job) or len(searches) > 3 else None
    )
    service.faults = [Fault.LOST_REPLY]
    device.sample(MODEL, SHOTS)
    assert (len(searches), service.shots_bought) == (4, SHOTS)


def test_waiting_has_a_time_limit_and_the_jobs_are_collected_later(cli, service):
    new_jobs_are(service, "done", "queued")
    assert "returned nothing for 1 s" in cli(*sample_words(service, "--timeout", 1), status=3).err
    finish_all(service)
    cli(*sample_words(service))
    assert_whole(service)


def test_a_request_is_submitted_listed_and_collected_from_python(service):
    device = Device(service.device, circuits=12, jobs="jobs")
    new_jobs_are(service, "queued", "queued", "queued", "queued")
    kept, dropped = (device.submit(MODEL, SHOTS, seed=seed) for seed in (0, 1))
    assert device.submit(MODEL, SHOTS) == kept
    assert [(each.request, each.state, each.cost_is_final) for each in list_jobs()] == [
        (kept, "waiting", False),
        (dropped, "waiting", False),
    ]
    assert [(each.state, each.cost) for each in cancel_jobs("jobs", [dropped[:5]])] == [("cancelled", 0)]
    finish_all(service)
    assert [(each.state, each.shots_collected) for each in collect_jobs()] == [("collected", SHOTS), ("cancelled", 0)]
    assert (device.sample(MODEL, SHOTS).shots, service.submissions) == (SHOTS, 4)
    with pytest.raises(InputError, match="no request whose id starts with 'xyz'"):
        cancel_jobs("jobs", "xyz")
    with pytest.raises(InputError, match="no queue"):
        Device("qsim").submit(MODEL, 10)


def test_one_request_on_two_devices_is_cancelled_only_where_it_is_named(cli, service):
    new_jobs_are(service, *["queued"] * 4)
    for device in (service.device, "ionq:simulator"):
        request = cli(*sample_words(service, "--device", device, "--no-wait", "--json")).json["request"]
    assert "or name the device" in cli("jobs", "cancel", request, status=2).err
    cli("jobs", "cancel", request, "--device", "ionq:simulator")
    assert [job.state for job in service.jobs] == ["queued", "queued", "cancelled", "cancelled"]


def test_a_job_can_be_cancelled_while_another_process_waits_for_it(cli, service):
    new_jobs_are(service, "queued", "queued")
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(Device(service.device, circuits=12, jobs="jobs", timeout=120).sample, MODEL, SHOTS)
        until(lambda: [attempts[-1]["state"] for attempts in attempts_on_record() if attempts] == ["sent", "sent"])
        other_request = Device(service.device, circuits=2, jobs="jobs").sample(MODEL, 200)  # it need not wait its turn
        cli("jobs", "cancel")
    assert (other_request.shots, type(waiting.exception())) == (200, DeviceError)
    assert [each.state for each in list_jobs()] == ["cancelled", "collected"]


def test_cancelling_frees_the_budget_of_a_job_that_never_arrived(cli, service):
    service.faults = [Fault.SERVER_ERROR] * 1000
    cli(*sample_words(service, "--timeout", 1), status=3)
    assert list_jobs()[0].cost > 0
    assert [(each.state, each.cost) for each in cancel_jobs()] == [("refused", 0)]


def test_collecting_reports_a_failure_once_and_goes_on_with_the_other_requests(cli, service):
    new_jobs_are(service, "failed")
    for seed in (1, 0):
        cli(*sample_words(service, "--no-wait", "--seed", seed))
    collected = cli("jobs", "collect", status=3)
    assert "fridge" in collected.err
    assert "Wrote 1,205 shots to s.parquet" in collected.out
    assert "fridge" in cli("jobs", "collect").out


def test_collecting_writes_the_file_from_anywhere_but_spares_a_newer_one(cli, service, tmp_path, monkeypatch):
    cli(*sample_words(service, "--no-wait", "--rounded"))
    cli(*sample_words(service, "--no-wait", "--rounded", "-o", "mine.csv"))
    Path("mine.csv").write_text("my own")
    os.utime("mine.csv", (2**32, 2**32))
    Path("m.json").unlink()
    shutil.copytree(tmp_path, moved := tmp_path.with_name(tmp_path.name + "-moved"))
    monkeypatch.chdir(moved / "jobs")
    assert "mine.csv was written after" in cli("jobs", "collect", "--jobs", ".").err
    assert (xeb(read_samples(moved / "s.parquet"), MODEL).value, (moved / "mine.csv").read_text()) == (1, "my own")
    assert "Wrote" not in cli("jobs", "collect", "--jobs", ".").out


def test_listing_needs_no_service_and_names_a_damaged_record(cli, service, monkeypatch):
    assert "No jobs are on record" in cli("jobs").out
    assert "no folder" in cli("jobs", "--jobs", "typo", status=2).err
    cli(*sample_words(service))
    monkeypatch.delenv("IONQ_API_KEY")
    header, row = cli("jobs", "collect").out.splitlines()
    assert (header.split()[-1], row.split()[-1]) == ("cost", f"${sum(map(service.dollars_charged, service.jobs)):.2f}")
    path = next(Path("jobs").rglob("job-*.json"))
    path.write_text(path.read_text().replace('"dollars": ', '"dollars": -'))
    assert f"{path} is damaged" in cli("jobs", status=2).err


def test_debiased_shots_are_another_request_and_say_so(cli, service):
    plain, debiased = (cli(*sample_words(service, "--json", *flags)) for flags in ([], ["--debias"]))
    assert (plain.json["debiased"], debiased.json["debiased"], service.shots_bought) == (False, True, 2 * SHOTS)
    assert "among 2 circuits, and not 12" in debiased.err
    assert "no debiasing" in cli(*sample_words(service, "--debias", "--device", "qsim")).err


def test_a_devices_fewest_shots_cut_no_circuits_in_silence(cli, service):
    words = [RELEASE / "inputs/pair.qasm", "--device", service.device]
    assert "there are 3 circuits" in cli("measure", *words, "--shots", 300, "-o", "r.csv").err
    assert (
        "need 200,000 shots"
        in cli("compress", *words, "--shots", 20_000, "--epsilon", 0.5, "-o", "c.qasm", status=2).err
    )
    assert service.shots_bought == 300


def test_a_simulator_has_no_queue_to_leave_jobs_in(cli):
    save_model("m.json", MODEL)
    assert (
        "Wrote 10 shots" in cli("sample", "m.json", "--device", "qsim", "--shots", 10, "--no-wait", "-o", "s.csv").out
    )


WITHOUT_EXTRAS = """
import sys
sys.modules.update(dict.fromkeys(["qiskit", "qiskit_aer", "qiskit_ibm_runtime", "boto3", "botocore", "cirq_ionq"]))
from bornline.cli import main
for device in sys.argv[1:]:
    print(main(["sample", "m.json", "--device", device, "--shots", "10", "--circuits", "2", "-o", "s.csv"]))
print(main(["jobs"]))
"""


def test_without_its_extra_a_device_gives_the_command_that_installs_it(cli):
    save_model("m.json", MODEL)
    devices = ["ibm:ibm_torino", "ibm:fake_torino", "calibrated:ibm_torino", "braket:garnet", "ionq:simulator"]
    command = [sys.executable, "-c", WITHOUT_EXTRAS, *devices, "exact", "qsim"]
    without_keys = {name: value for name, value in os.environ.items() if "IONQ" not in name}
    done = subprocess.run(command, capture_output=True, text=True, check=True, env=without_keys)
    assert [line for line in done.stdout.splitlines() if line.isdigit()] == [*"22222000"]
    commands = [line.rpartition(": ")[2] for line in done.stderr.splitlines()]
    assert commands == [f'pip install "bornline[{extra}]"' for extra in ("ibm", "ibm", "ibm", "braket", "ionq")]
