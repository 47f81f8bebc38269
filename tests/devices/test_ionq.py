"""What is particular to IonQ: its gates, its jobs of many circuits, its targets and its costs."""

from dataclasses import replace
from pathlib import Path

import cirq
import cirq_ionq
import numpy as np
import pytest
import sympy

from bornline import IDQNN, InputError, lattice, read_samples, save_model, xeb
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
from bornline.devices.ionq.program import IonQProgram
from bornline.devices.ionq.results import counted_shots
from bornline.devices.money.costs import NOTHING, Usage
from tests.support.oracles import as_integers
from tests.support.services.base import FAILURE_REASON, Fault, HttpReply
from tests.support.services.ionq import (
    DEBIASED_JOB_MINIMUM,
    JOB_MINIMUM,
    MockIonQ,
    child_id,
    is_debiased,
    probabilities,
)

MODEL = IDQNN(lattice(1, 2, 3), [0.4, -1.2, 2.0, 0.9, -2.5, 1.4])
FORTE = "qpu.forte-1"
Q = cirq.LineQubit.range(40)
Z = sympy.symbols("z:4")


def phased(x, z=0, axis=0):
    return cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=axis)


# At point i, the three measured bits spell the number i.
COUNTER = cirq.Circuit(
    [phased(Z[0])(Q[35]), phased(Z[1])(Q[0]), phased(Z[2])(Q[7])],
    [cirq.measure(Q[35], Q[0], key="high"), cirq.measure(Q[7], key="low")],
)
COUNTING = BackendJob(
    id="bornline-counting",
    points=[{"z0": number >> 2, "z1": number >> 1 & 1, "z2": number & 1} for number in range(8)],
    repetitions=100,
    readout={"high": ["35", "0"], "low": ["7"]},
)
# At any angle z0 but a few, it needs 2 rotations and 3 CZs.
ENTANGLER = cirq.Circuit(phased(Z[0])(Q[0]), cirq.H(Q[1]), [cirq.CZ(Q[0], Q[1])] * 3, cirq.measure(Q[0], Q[1], key="m"))
ENTANGLING = BackendJob(id="bornline-pair", points=[{"z0": 0.3}] * 4, repetitions=5000, readout={"m": ["0", "1"]})


@pytest.fixture
def service(monkeypatch):
    with MockIonQ(monkeypatch) as mock:
        yield mock


@pytest.fixture
def backend(service):
    return IonQBackend(FORTE)


@pytest.fixture
def sample(cli, service):
    """Run `bornline sample` for 3,000 shots in 12 circuits."""
    save_model("m.json", MODEL)

    def run(*flags, target=FORTE, status=0):
        words = ["--device", f"ionq:{target}", "--shots", 3000, "--circuits", 12, "-o", "s.parquet"]
        return cli("sample", "m.json", *words, *flags, status=status)

    return run


def send(backend, job=COUNTING, circuit=COUNTER):
    return replace(job, handle=backend.submit(job, circuit), account=backend.account)


def numbers(results):
    """For each result of COUNTER, the numbers that its shots spell."""
    rows = (np.hstack([result.measurements["high"], result.measurements["low"]]) for result in results)
    return [(bits @ [4, 2, 1]).tolist() for bits in rows]


def reply_to(service, ending, change):
    """Pass the content of the replies to routes with this ending through `change`, which may return a whole reply."""
    answer = service.answer

    def changed_answer(request):
        reply = answer(request)
        if not request.path.endswith(ending):
            return reply
        changed = change(reply.content)
        return changed if isinstance(changed, HttpReply) else replace(reply, content=changed)

    service.answer = changed_answer


def random_circuit(rng):
    """A circuit on qubits 0, 2 and 3, with fixed gates and with symbols in each of the three exponents."""
    qubits = [Q[0], Q[2], Q[3]]

    def exponent():
        symbol = Z[rng.integers(4)]
        return [0, 0, 0.5, 1, rng.normal(), symbol, -0.5 * symbol, symbol + 0.5 * Z[0] - 0.25][rng.integers(8)]

    operations = []
    for _ in range(25):
        first, second, _ = rng.permutation(qubits)
        fixed = [cirq.X, cirq.H, cirq.T, cirq.I, cirq.MatrixGate(cirq.testing.random_unitary(2, random_state=1))]
        gate = phased(exponent(), exponent(), exponent()) if rng.random() < 0.7 else fixed[rng.integers(5)]
        operations.append(cirq.CZ(first, second) if rng.random() < 0.35 else gate(first))
    return cirq.Circuit(operations)


@pytest.mark.parametrize("seed", range(12))
def test_the_gates_give_cirqs_probabilities_and_never_pass_their_count(seed):
    rng = np.random.default_rng(seed)
    circuit = random_circuit(rng)
    program = IonQProgram(circuit + cirq.measure(Q[3], Q[0], Q[2], key="m"))
    values = [rng.uniform(-1, 1, 4), *rng.choice([-1, -0.5, 0, 0.5, 1], (100, 4))]
    points = [{f"z{index}": value for index, value in enumerate(row)} for row in values]
    gate_lists = program.gate_lists(points)
    assert max(map(len, gate_lists)) == len(gate_lists[0]) == sum(program.counts)
    for point, gates in zip(points[:4], gate_lists, strict=False):
        state = cirq.resolve_parameters(circuit, point).final_state_vector(qubit_order=Q[3::-1], dtype=np.complex128)
        assert np.bincount(*probabilities(gates), minlength=16) == pytest.approx(np.abs(state) ** 2, abs=1e-9)


def test_no_needless_gate_is_sent():
    circuit = cirq.Circuit(
        [cirq.T(Q[0]), cirq.H(Q[0]), cirq.X(Q[1]), cirq.X(Q[1]), cirq.CZ(Q[0], Q[1])],
        [cirq.S(Q[0]), cirq.H(Q[1]), cirq.measure(Q[0], key="m")],
    )
    assert [gate["gate"] for gate in IonQProgram(circuit).gate_lists([{}])[0]] == ["rx", "z"]


@pytest.mark.parametrize(
    ("operations", "message"),
    [
        ([cirq.measure(Q[0], key="m0"), cirq.H(Q[0])], "again after measuring"),
        ([cirq.reset(Q[0])], "no gate for reset"),
        ([cirq.ISWAP(Q[0], Q[1])], "no gate for ISWAP"),
        ([cirq.X(cirq.GridQubit(0, 0))], "numbered from 0"),
        ([phased(Z[0] ** 2)(Q[0])], "not linear"),
        ([cirq.X(Q[36])], "needs 37 qubits, and ionq:qpu.forte-1 has 36"),
    ],
)
def test_what_the_service_lacks_is_refused_before_it_is_sent(backend, operations, message):
    with pytest.raises(InputError, match=message):
        backend.validate(cirq.Circuit(operations, cirq.measure(Q[0], key="m")), [{"z0": 0.5}])


def test_a_job_holds_as_many_circuits_as_its_gates_allow(backend):
    limits = backend.limits_for(ENTANGLER)
    assert (limits.circuits, limits.min_repetitions, limits.max_repetitions, limits.min_shots) == (5000, 100, 5000, 1)
    long = ENTANGLER[:-1] + cirq.Circuit([cirq.CZ(Q[0], Q[1])] * 95) + ENTANGLER[-1:]
    assert backend.limits_for(long).circuits == 1500
    with pytest.raises(RefusedError, match="too many"):
        send(backend, replace(ENTANGLING, points=[{"z0": 0.3}] * 1501), long)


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


@pytest.mark.parametrize("older", [False, True])
def test_the_estimate_is_the_services_own_and_agrees_with_its_charge(backend, service, older):
    service.older_estimates = older
    estimate = backend.estimate(ENTANGLER, 4, 5000)
    job = send(backend, ENTANGLING, ENTANGLER)
    assert estimate.dollars == backend.charge(job).dollars == service.dollars_charged(service.jobs[0]) == 73.82
    assert estimate.seconds == pytest.approx(163.4, abs=0.01)
    assert backend.charge(job).seconds == pytest.approx(163.4, abs=0.01)
    assert backend.estimate(ENTANGLER, 4, 100).dollars == JOB_MINIMUM
    requests = len(service.requests)
    assert (backend.estimate(ENTANGLER.copy(), 4, 5000), len(service.requests)) == (estimate, requests)


def test_an_estimate_of_too_many_shots_is_asked_for_as_one_long_circuit(backend, service):
    reply_to(
        service, "estimate", lambda reply: reply if service.requests[-1].query["shots"] == ["5000"] else HttpReply(400)
    )
    assert backend.estimate(ENTANGLER, 4, 5000).dollars == 73.82


def test_credits_and_missing_routes_leave_the_dollars_unknown(backend, service):
    service.unit = "credit"
    job = send(backend)
    for usage in (backend.estimate(COUNTER, 8, 100), backend.charge(job)):
        assert usage.dollars is None
        assert usage.seconds > 0
    service.unit = "usd"
    service.missing = {"estimate", "cost"}
    assert (backend.estimate(COUNTER, 8, 200), backend.charge(job).dollars) == (Usage(), None)


def test_the_simulator_is_free_and_need_not_be_listed(service):
    service.missing = {"backends", "whoami"}
    simulator = IonQBackend("simulator")
    job = send(simulator, ENTANGLING, ENTANGLER)
    assert simulator.price.complete(simulator.estimate(ENTANGLER, 4, 5000)) == Usage(dollars=0, seconds=0)
    assert simulator.charge(job) == NOTHING
    assert (simulator.why_closed, simulator.debiased, len(simulator.chip.qubits)) == (None, None, 29)
    first, second, *_ = (result.measurements["m"] for result in simulator.collect(job))
    assert first.mean(axis=0) == pytest.approx([np.sin(0.15 * np.pi) ** 2, 0.5], abs=0.03)
    assert not np.array_equal(first, second)


def test_the_calibration_is_read_from_its_medians(backend, service):
    errors = backend.chip.errors
    assert (len(backend.chip.qubits), len(errors.two_qubit)) == (36, 630)
    rates = errors.one_qubit[Q[35]], errors.two_qubit[frozenset([Q[0], Q[35]])], errors.readout[Q[0]]
    assert rates == pytest.approx((0.0003, 0.005, 0.005))
    assert backend.calibration_when_run(send(backend)).errors == errors
    assert "end" in service.requests[-1].query
    for fidelity in (None, {"spam": {"median": 0.99}}):
        service.targets[FORTE].fidelity = fidelity
        assert IonQBackend(FORTE).chip.errors is None


def test_an_unavailable_or_degraded_target_takes_jobs_with_a_warning(service):
    service.targets[FORTE].status = "unavailable"
    service.targets[FORTE].degraded = True
    backend = IonQBackend(FORTE)
    unavailable, degraded = backend.chip.notes
    assert ("unavailable" in unavailable, "degraded" in degraded, backend.why_closed) == (True, True, None)


@pytest.mark.parametrize(
    ("target", "message"),
    [("qpu.aria-1", "retired"), ("qpu", "no target 'qpu'"), ("forte-1", "did you mean 'qpu.forte-1'")],
)
def test_a_retired_or_unknown_target_takes_no_jobs(sample, service, target, message):
    assert message in sample(target=target, status=3).err
    assert service.submissions == 0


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


def test_the_key_and_the_host_come_from_either_variable(service, monkeypatch, tmp_path):
    (tmp_path / "netrc").write_text("machine 127.0.0.1 login someone password other\n")
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    monkeypatch.setenv("IONQ_API_KEY", "wrong")
    with pytest.raises(RefusedError, match="401: Invalid key"):
        IonQBackend(FORTE)
    monkeypatch.setenv("CIRQ_IONQ_API_KEY", f"{service.key}\n")
    monkeypatch.setenv("IONQ_REMOTE_HOST", "no address")
    assert IonQBackend(FORTE).account == service.project
    monkeypatch.delenv("CIRQ_IONQ_REMOTE_HOST")
    with pytest.raises(InputError, match="IONQ_REMOTE_HOST must be an address"):
        IonQBackend(FORTE)
    monkeypatch.setenv("IONQ_REMOTE_HOST", f"{service.url}/v0.3/")
    assert IonQBackend(FORTE).account == service.project
    monkeypatch.setenv("CIRQ_IONQ_API_KEY", "two\nlines")
    with pytest.raises(InputError, match="CIRQ_IONQ_API_KEY holds a character"):
        IonQBackend(FORTE)


def test_credentials_are_checked_first(sample, monkeypatch):
    monkeypatch.setenv("IONQ_API_KEY", "wrong")
    assert "Check the name and the credentials" in sample(status=3).err
    monkeypatch.delenv("IONQ_API_KEY")
    assert "IONQ_API_KEY" in sample(status=2).err


def test_one_job_gives_shuffled_shots_and_a_rerun_buys_nothing(sample, service):
    assert sample("--json").json["simulated"] is False
    rows, first = read_samples("s.parquet"), Path("s.parquet").read_bytes()
    assert np.bincount(rows.group).tolist() == [250] * 12
    assert abs(xeb(rows, MODEL).value - 1) < 3 * xeb(rows, MODEL).stderr
    assert (np.diff(rows.group) != 0).mean() > 0.8
    assert (np.diff(as_integers(rows.y[rows.group == 0])) < 0).mean() > 0.1
    assert "give another --seed" in sample().out
    assert (Path("s.parquet").read_bytes(), service.submissions) == (first, 1)


def test_a_retired_targets_jobs_are_still_collected(sample, service):
    service.targets["qpu.aria-1"].status = "available"
    service.on_job = lambda job: setattr(job, "state", "queued")
    sample("--timeout", 1, target="qpu.aria-1", status=3)
    service.targets["qpu.aria-1"].status = "retired"
    service.jobs[0].state = "done"
    sample(target="qpu.aria-1")
    assert (read_samples("s.parquet").shots, service.submissions) == (3000, 1)


@pytest.mark.parametrize("target", [FORTE, "simulator"])
def test_a_mixed_input_takes_the_shallow_circuit(sample, target):
    result = sample("--x", "001000", "--json", target=target).json
    assert (result["forms"], result["simulated"]) == (["shallow"], target == "simulator")
    assert xeb(read_samples("s.parquet"), MODEL).value == pytest.approx(1, abs=0.15)


def test_rounded_circuits_are_bought_once_and_scored(sample, service):
    for _ in range(2):
        sample("--rounded")
    assert (xeb(read_samples("s.parquet"), MODEL).value, service.submissions) == (1, 1)


def test_a_dry_run_counts_one_job_and_sends_nothing(sample, service):
    plan = sample("--dry-run", "--json").json
    assert (plan["jobs"], plan["circuits"], plan["new_shots"], len(plan["qubits"])) == (1, 12, 3000, 2)
    assert plan["predicted_fidelity"] == pytest.approx((1 - 0.0003) ** 8 * (1 - 0.005) ** 3)
    assert ([path.name for path in Path().iterdir()], service.submissions) == (["m.json"], 0)


def test_the_services_calibration_serves_as_a_chip(cli, service):
    save_model("m.json", MODEL)
    service.targets[FORTE].qubits = 11
    chip = cli("chip", service.device, "-o", "chip.json", "--model", "m.json", "--plot", "chip.png", "--json").json
    assert (chip["dead_couplers"], chip["median_two_qubit_error"]) == ([], pytest.approx(0.005))
    assert cli("chip", "chip.json", "--json").json["couplers"] == chip["couplers"]
    Path("rows.txt").write_text("0110\n1110\n0001\n" * 10)
    fit = cli("fit", "iqp", "rows.txt", "--device", service.device, "--steps", 5, "-o", "iqp.json", "--json").json
    assert (fit["edges"], fit["through_noise"], service.submissions) == (4, True, 0)
