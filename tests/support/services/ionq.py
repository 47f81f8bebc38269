"""Version 0.4 of IonQ's API on loopback, shaped after the schema in IonQ's package ionq-core."""

import math
import uuid
from dataclasses import dataclass, field
from urllib.parse import unquote

import numpy as np

from tests.support.services.base import (
    EXPIRY_REASON,
    FAILURE_REASON,
    REFUSAL_REASON,
    Fault,
    HttpReply,
    HttpService,
    MockJob,
)

ONE_CIRCUIT = "ionq.circuit.v1"
MANY_CIRCUITS = "ionq.multi-circuit.v1"
FORMATS = {
    ONE_CIRCUIT: "ionq.result.probabilities.json.v1",
    MANY_CIRCUITS: "ionq.result.probabilities-aggregate.json.v1",
}
JOB_FIELDS = {"type", "backend", "input", "name", "metadata", "shots", "session_id", "settings", "dry_run", "noise"}
GATE_FIELDS = {"gate", "target", "targets", "control", "controls", "rotation"}
STATUSES = {"done": "completed", "queued": "ready", "failed": "failed", "cancelled": "canceled"}
TIME = "2026-12-01T12:00:00Z"

JOB_MINIMUM = 25.79
DEBIASED_JOB_MINIMUM = 168.2
ONE_QUBIT_RATE = 0.000164
TWO_QUBIT_RATE = 0.001121

PAULIS = {"x": np.array([[0, 1], [1, 0]]), "y": np.array([[0, -1j], [1j, 0]]), "z": np.diag([1, -1])}


def rotation(axis, angle):
    return math.cos(angle / 2) * np.eye(2) - 1j * math.sin(angle / 2) * PAULIS[axis]


FIXED_GATES = PAULIS | {"h": (PAULIS["x"] + PAULIS["z"]) / 2**0.5, "not": PAULIS["x"], "cnot": PAULIS["x"]}
FIXED_GATES |= {"s": np.diag([1, 1j]), "t": np.diag([1, 1j**0.5]), "v": 1j**0.5 * rotation("x", math.pi / 2)}
FIXED_GATES |= {f"{name}i": FIXED_GATES[name].conj().T for name in "stv"}
ROTATIONS = ("rx", "ry", "rz")


def qubits_of(gate, role):
    """Return a gate's targets or its controls, which may be given as one number or as a list."""
    return [gate[role]] if role in gate else gate.get(f"{role}s", [])


def all_qubits_of(gate):
    return qubits_of(gate, "control") + qubits_of(gate, "target")


def probabilities(gates):
    """Return a circuit's outcomes, in rising order with qubit 0 as the lowest bit, and their probabilities."""
    used = sorted({qubit for gate in gates for qubit in all_qubits_of(gate)})
    axis_of = {qubit: len(used) - 1 - index for index, qubit in enumerate(used)}
    state = np.zeros((2,) * len(used) + (1,), complex)  # the last axis keeps every slice an array
    state.flat[0] = 1
    for gate in gates:
        name = gate["gate"]
        matrix = rotation(name[1], gate["rotation"]) if name in ROTATIONS else FIXED_GATES[name]
        where = [slice(None)] * len(used)
        for control in qubits_of(gate, "control"):
            where[axis_of[control]] = 1
        for target in qubits_of(gate, "target"):
            axis = axis_of[target]
            zero, one = (state[(*where[:axis], bit, *where[axis + 1 :])] for bit in (0, 1))
            if matrix[0, 1] == 0:
                zero *= matrix[0, 0]
                one *= matrix[1, 1]
            else:
                zero[...], one[...] = matrix[0, 0] * zero + matrix[0, 1] * one, matrix[1, 0] * zero + matrix[1, 1] * one
    indices = np.arange(state.size)
    outcomes = sum(((indices >> index & 1) << qubit for index, qubit in enumerate(used)), np.zeros_like(indices))
    weights = np.abs(state.ravel()) ** 2
    return outcomes, weights / weights.sum()


def gate_lists(request):
    content = request["input"]
    return [entry["circuit"] for entry in content["circuits"]] if "circuits" in content else [content["circuit"]]


def is_debiased(request):
    asked = request.get("settings", {}).get("error_mitigation", {}).get("debiasing")
    return request["backend"] != "simulator" and (int(request.get("shots", 100)) >= 500 if asked is None else asked)


def cost_of_gates(one_qubit, two_qubit, shots):
    return shots * (one_qubit * ONE_QUBIT_RATE + two_qubit * TWO_QUBIT_RATE)


def milliseconds(one_qubit, two_qubit, shots):
    return math.ceil(shots * (0.13 * one_qubit + 0.97 * two_qubit + 5))


def error(status, message):
    return HttpReply(status, {"statusCode": status, "error": "Error", "message": message})


def child_id(job, index):
    return str(uuid.uuid5(uuid.NAMESPACE_OID, f"{job.handle}/{index}"))


def medians(one_qubit, two_qubit, spam):
    """Return a characterization's `fidelity`."""
    return {"1q": {"median": one_qubit}, "2q": {"median": two_qubit}, "spam": {"median": spam, "stderr": 0}}


@dataclass
class Target:
    qubits: int
    status: str = "available"
    fidelity: dict | None = None
    degraded: bool = False
    max_shots: int = 10_000


@dataclass
class IonQJob(MockJob):
    child_states: dict = field(default_factory=dict)  # by index, the circuits whose state is not that of the job

    def state_of(self, index):
        return self.child_states.get(index, self.state)

    @property
    def children(self):
        return [child_id(self, index) for index in range(self.circuits) if self.request["type"] == MANY_CIRCUITS]


class MockIonQ(HttpService):
    """IonQ's service.

    Attributes:
        targets: The backends by their names.
        project: The project of the key. Only the jobs that were sent under it can be seen.
        unit: The unit of costs: "usd" or "credit".
        older_estimates: Whether estimates have the field names of the older documents.
        missing: The words of routes that the service lacks, such as "estimate", "aggregated" or "artifacts".
    """

    device = "ionq:qpu.forte-1"
    key = "secret-key-4f9a"

    def __init__(self, monkeypatch):
        super().__init__(monkeypatch)
        self.secrets = [self.key]
        self.targets = {
            "simulator": Target(29, max_shots=1_000_000),
            "qpu.aria-1": Target(25, "retired"),
            "qpu.forte-1": Target(36, fidelity=medians(0.9998, 0.996, 0.995), max_shots=5000),
            "qpu.forte-enterprise-1": Target(36, fidelity=medians(0.9997, 0.994, 0.996), max_shots=5000),
        }
        self.project = str(uuid.UUID(int=1))
        self.unit = "usd"
        self.older_estimates = False
        self.missing = set()
        self._projects = {}  # by each job's handle
        self._other_jobs = []
        monkeypatch.setenv("IONQ_REMOTE_HOST", self.url)
        monkeypatch.setenv("CIRQ_IONQ_REMOTE_HOST", self.url)
        monkeypatch.setenv("IONQ_API_KEY", self.key)
        monkeypatch.delenv("CIRQ_IONQ_API_KEY", raising=False)

    def add_other_jobs(self, count):
        request = {"type": ONE_CIRCUIT, "backend": "simulator", "input": {"qubits": 1, "circuit": []}}
        for _ in range(count):
            self._other_jobs.append(IonQJob(str(uuid.uuid4()), 1, 100, request))

    def recorded_jobs(self):
        """Return the jobs as JSON, for `restore_jobs`."""
        return {job.handle: job.request | {"id": job.handle, "number": job.number} for job in self.jobs}

    def restore_jobs(self, recorded):
        """Take over the jobs of an earlier mock, which give the same shots again. They count as no submissions."""
        for handle, request in recorded.items():
            self._add_job(handle, request).number = request["number"]

    def _add_job(self, handle, request):
        self._projects[handle] = self.project
        return self.accept(IonQJob(handle, len(gate_lists(request)), int(request.get("shots", 100)), request))

    def _gates_run(self, job):
        """Yield the numbers of one-qubit and two-qubit gates in each circuit that has run."""
        for index, gates in enumerate(gate_lists(job.request)):
            if job.state_of(index) in ("done", "deleted"):
                two_qubit = sum(bool(qubits_of(gate, "control")) for gate in gates)
                yield len(gates) - two_qubit, two_qubit

    def dollars_charged(self, job):
        costs = [cost_of_gates(*counts, job.repetitions) for counts in self._gates_run(job)]
        if not costs or job.request["backend"] == "simulator":
            return 0.0
        return round(max(sum(costs), DEBIASED_JOB_MINIMUM if is_debiased(job.request) else JOB_MINIMUM), 2)

    def answer(self, request):
        authorization = request.headers.get("Authorization")
        if self.expired:
            return error(401, f"The key in '{authorization}' {EXPIRY_REASON}")
        if authorization != f"apiKey {self.key}":
            return error(401, "Invalid key provided")
        parts = [unquote(part) for part in request.path.split("/")[1:]]
        query = {name: values[0] for name, values in request.query.items()}
        if parts[0] != "v0.4" or self.missing.intersection(parts):
            return error(404, "Not Found")
        match request.method, *parts[1:]:
            case "GET", "whoami":
                return HttpReply(200, {"key_id": str(uuid.UUID(int=2)), "key_name": "a", "project_id": self.project})
            case "GET", "backends":
                return HttpReply(200, [self._backend(name) for name in self.targets])
            case "GET", "backends", name if name in self.targets:
                return HttpReply(200, self._backend(name))
            case "GET", "backends", name, "characterizations" if name in self.targets:
                return HttpReply(200, self._characterizations(name))
            case "POST", "jobs":
                return self._submit(request)
            case "GET", "jobs":
                return self._list(query)
            case "GET", "jobs", "estimate":
                return self._estimate(query)
            case method, "jobs", handle, *rest:
                for job in self._visible_jobs():
                    if handle == job.handle:
                        return self._about_job(method, job, None, rest)
                    if handle in job.children:
                        return self._about_job(method, job, job.children.index(handle), rest)
        return error(404, "Not Found")

    def _backend(self, name):
        target = self.targets[name]
        return {
            "backend": name,
            "status": target.status,
            "degraded": target.degraded,
            "qubits": target.qubits,
            "average_queue_time": 1000,
            "last_updated": TIME,
        }

    def _characterizations(self, name):
        target = self.targets[name]
        latest = {"backend": name, "date": TIME, "qubits": target.qubits, "fidelity": target.fidelity}
        return {"characterizations": [latest] if target.fidelity else None, "pages": 1}

    def _why_invalid(self, request):
        """Return the reason for which the service would refuse a job, or None."""
        target, content = self.targets.get(request.get("backend")), request.get("input", {})
        if set(request) - JOB_FIELDS - {"lang"}:  # cirq-ionq sends "lang", which the schema lacks
            return "unknown field"
        if target is None or target.status == "retired":
            return "no such backend"
        listed = {ONE_CIRCUIT: "circuit", MANY_CIRCUITS: "circuits"}.get(request.get("type"))
        if set(content) != {"gateset", "qubits", listed} or content["gateset"] != "qis":
            return "the input does not match the type"
        if content["qubits"] > target.qubits:
            return "too many qubits"
        if not (500 if is_debiased(request) else 1) <= int(request.get("shots", 100)) <= target.max_shots:
            return "shots are out of range"
        circuits = gate_lists(request)
        if not 0 < len(circuits) <= 5000 or sum(map(len, circuits)) > 150_000 or not all(circuits):
            return "too many or too few circuits or gates"
        for gate in (gate for gates in circuits for gate in gates):
            name, qubits = gate.get("gate"), all_qubits_of(gate)
            if set(gate) - GATE_FIELDS or name not in (ROTATIONS if "rotation" in gate else FIXED_GATES):
                return f"unsupported gate {name}"
            in_range = all(type(qubit) is int and 0 <= qubit < content["qubits"] for qubit in qubits)
            if not (in_range and qubits_of(gate, "target") and len(set(qubits)) == len(qubits)):
                return f"bad qubits in the gate {name}"
        return None

    def _submit(self, request):
        fault = self.next_fault()
        if fault is Fault.RATE_LIMIT:
            return error(429, "Too Many Requests")
        if fault is Fault.SERVER_ERROR:
            return error(503, "Service Unavailable")
        if fault is Fault.REFUSAL:
            return error(403, f"{REFUSAL_REASON} ({request.headers['Authorization']})")
        body = request.json
        if reason := self._why_invalid(body):
            return error(400, reason)
        job = self._add_job(str(uuid.uuid5(uuid.NAMESPACE_OID, f"job {len(self.jobs)}")), body)
        if fault is Fault.SERVER_ERROR_AFTER_ACCEPTING:
            return error(502, "Bad Gateway")
        if fault is Fault.LOST_REPLY:
            return None
        return HttpReply(201, {"id": job.handle, "status": "submitted", "session_id": None})

    def _visible_jobs(self):
        """Return the jobs of the key's project, newest first."""
        ours = [job for job in self.jobs if job.state != "deleted" and self._projects[job.handle] == self.project]
        return self._other_jobs[::-1] + ours[::-1]

    def _list(self, query):
        if "parent_job_id" in query:
            parents = [job for job in self._visible_jobs() if job.handle == query["parent_job_id"]]
            entries = [(job, index) for job in parents for index in reversed(range(len(job.children)))]
        else:
            entries = [(job, None) for job in self._visible_jobs()]
        start = int(query.get("next", 0))
        stop = start + min(self.page_size, int(query.get("limit", 25)))
        page = [self._description(job, index) for job, index in entries[start:stop]]
        return HttpReply(200, {"jobs": page, "next": str(stop) if stop < len(entries) else None})

    def _estimate(self, query):
        if query.get("backend") not in self.targets or query.get("error_mitigation", "false") not in ("true", "false"):
            return error(400, "bad query")
        size = int(query.get("1q_gates", 0)), int(query.get("2q_gates", 0)), int(query.get("shots", 1000))
        minimum = DEBIASED_JOB_MINIMUM if query.get("error_mitigation") == "true" else JOB_MINIMUM
        rates = {"cost_1q_gate": ONE_QUBIT_RATE, "cost_2q_gate": TWO_QUBIT_RATE, "job_cost_minimum": minimum}
        cost = round(cost_of_gates(*size), 2)  # the schema does not say that the minimum is applied to it
        reply = {"estimated_at": TIME, "current_predicted_queue_time": 1000}
        if self.older_estimates:
            reply |= {"input_values": query, "rate_information": rates, "estimated_cost": cost, "cost_unit": self.unit}
            return HttpReply(200, reply | {"estimated_execution_time": milliseconds(*size) / 1000})
        reply |= {
            "estimate_context": {"backend": query["backend"], "organization": None, "project": self.project},
            "rate_card": {"id": "card", "rates": [rates | {"sku": query["backend"], "unit": "gates"}]},
            "estimated_total_cost": cost,
            "estimated_unit": self.unit,
            "estimated_execution_time": milliseconds(*size),
        }
        return HttpReply(200, reply)

    def _description(self, job, index):
        """Describe a job, or its child with this index."""
        request, is_child = job.request, index is not None
        state = job.state_of(index) if is_child else job.state
        job_type = ONE_CIRCUIT if is_child else request["type"]
        artifacts = {FORMATS[job_type]: {"id": "a1", "format": FORMATS[job_type], "media_type": "application/json"}}
        duration = 0 if is_child else sum(milliseconds(*counts, job.repetitions) for counts in self._gates_run(job))
        description = {
            "id": child_id(job, index) if is_child else job.handle,
            "status": STATUSES.get(state, state),
            "type": job_type,
            "backend": request["backend"],
            "dry_run": False,
            "submitter_id": "someone",
            "project_id": self.project,
            "parent_job_id": job.handle if is_child else None,
            "child_job_ids": None if is_child else job.children or None,
            "session_id": None,
            "metadata": request.get("metadata"),
            "name": request.get("name"),
            "submitted_at": TIME,
            "started_at": TIME if state == "done" else None,
            "completed_at": TIME if state == "done" else None,
            "predicted_wait_time_ms": None,
            "predicted_execution_duration_ms": None,
            "execution_duration_ms": duration or None,
            "failure": {"code": "QuantumComputerError", "message": FAILURE_REASON} if state == "failed" else None,
            "output": {},
            "settings": {"error_mitigation": {"debiasing": is_debiased(request)}},
            "stats": {"qubits": request["input"]["qubits"], "circuits": 1 if is_child else job.circuits},
            "results": None if state != "done" else {} if "artifacts" in self.missing else artifacts,
        }
        return description if request["backend"] == "simulator" else description | {"shots": job.repetitions}

    def _about_job(self, method, job, index, route):
        is_done = (job.state if index is None else job.state_of(index)) == "done"
        is_parent = index is None and job.request["type"] == MANY_CIRCUITS
        match method, *route:
            case ("GET",):
                return HttpReply(200, self._description(job, index))
            case "PUT", "status", "cancel":
                job.state = "cancelled"  # even if it had completed, as cirq-ionq warns
                return HttpReply(200, {"id": job.handle, "status": "canceled"})
            case "GET", "cost":
                amount = {"value": self.dollars_charged(job), "unit": self.unit}
                return HttpReply(200, {"dry_run": False} | ({"cost": amount} if amount["value"] else {}))
            case ("GET", "results", "probabilities") | ("GET", "artifacts", "a1") if is_done and not is_parent:
                return HttpReply(200, self._frequencies(job, index or 0))
            case ("GET", "results", "probabilities", "aggregated") | ("GET", "artifacts", "a1") if (
                is_done and is_parent
            ):
                ran = [index for index in range(job.circuits) if job.state_of(index) == "done"]
                by_child = {child_id(job, index): self._frequencies(job, index) for index in ran}
                return HttpReply(200, dict(sorted(by_child.items())))  # not in the order of the circuits
        return error(404, "Not Found")

    def _frequencies(self, job, index):
        gates = gate_lists(job.request)[index]
        if self.sabotage == "columns":
            angles = [gate["rotation"] for gate in gates if "rotation" in gate]
            gates = [gate | {"rotation": angles.pop()} if "rotation" in gate else gate for gate in gates]
        outcomes, weights = probabilities(gates)
        if job.request["backend"] != "simulator" or job.reply == "empty":
            drawn = self.rng_of(job, index).choice(len(weights), job.repetitions_returned, p=weights)
            weights = np.bincount(drawn, minlength=len(weights)) / job.repetitions
        kept = weights > 1e-12
        outcomes = outcomes[kept].tolist()
        if self.sabotage == "bits":
            width = job.request["input"]["qubits"]
            outcomes = [int(f"{outcome:0{width}b}"[::-1], 2) for outcome in outcomes]
        return dict(zip(map(str, outcomes), weights[kept].tolist(), strict=True))
