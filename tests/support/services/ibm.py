"""A mock of IBM Quantum, with the three services of IBM Cloud that its client uses to sign in and find instances."""

import base64
import json
import math
import os
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import parse_qs

from tests.support.services import ibm_chips
from tests.support.services.base import (
    EXPIRY_REASON,
    FAILURE_REASON,
    REFUSAL_REASON,
    Fault,
    HttpReply,
    HttpService,
    MockJob,
)
from tests.support.services.ibm_programs import Program

API_KEY = "dummy-ibm-key-5f2c81d7e9a04b36"
CRN = "crn:v1:bluemix:public:quantum-computing:us-east:a/0123abcd:first-instance::"
STARTED = "2026-02-03T04:05:06.789012Z"  # when every job starts to run

# For each plan: its name in the catalogue, its type of pricing, and what a second costs.
_PLANS = {
    "pay-as-you-go": ("Pay-As-You-Go", "Paygo", 1.6),
    "open": ("Open", "Free", 0.0),
    "premium": ("Premium", "Subscription", 0.8),
}
_STATUSES = {"queued": "Queued", "done": "Completed", "failed": "Failed", "cancelled": "Cancelled"}
_MAX_COST = 3 * 3600


def _access_token():
    """Return a JSON web token that lasts an hour. The client does not check its signature."""
    now = int(time.time())
    parts = [json.dumps(part).encode() for part in ({"alg": "RS256"}, {"iat": now, "exp": now + 3600}, "signature")]
    return ".".join(base64.urlsafe_b64encode(part).decode().rstrip("=") for part in parts)


def error_reply(status, message):
    error = {
        "code": 1000 + status,
        "message": message,
        "solution": "Try again.",
        "more_info": "See the list of errors.",
    }
    return HttpReply(status, {"errors": [error], "trace": "0123"})


@dataclass
class IBMJob(MockJob):
    program: Program = None
    crn: str = CRN
    reason_code: int | None = None
    is_usage_pending: bool = False


class MockIBM(HttpService):
    """IBM Quantum. Its chip is a small grid, or the stored copy of a real one such as "ibm_boston" or "ibm_miami".

    Attributes:
        plans: The plan of each instance, by its CRN: "pay-as-you-go", "open" or "premium".
        configuration: The chip's configuration.
        properties: Its calibration.
        status: Its status, such as "active" or "maintenance".
        retired: Whether the chip is gone. Its jobs are still there.
        is_out_of_time: Whether the instances have reached their limits.
        filters_by_tags: Whether a list of jobs holds only those with the tags that were asked for, as IBM's does.
        overrides: A reply, or None for a lost one, to give to every request with a certain (method, end of the path).
        accounts_file: Where IBM's client looks for saved accounts in this process.
    """

    def __init__(self, monkeypatch, chip=None, plan="pay-as-you-go"):
        super().__init__(monkeypatch)
        self.configuration, self.properties = ibm_chips.stored_chip(chip) if chip else ibm_chips.small_chip()
        self.chip_name = self.configuration["backend_name"]
        self.device = f"ibm:{self.chip_name}"
        self.plans = {CRN: plan}
        self.status = "active"
        self.retired = False
        self.is_out_of_time = False
        self.filters_by_tags = True
        self.overrides = {}
        self._token = _access_token()
        self.secrets = [API_KEY, self._token]
        self._other_jobs = []
        self._bits = {}

        for name in list(os.environ):
            if name.startswith(("QISKIT_IBM_", "QISKIT_FUNCTIONS_", "GLOBAL_SEARCH_", "GLOBAL_CATALOG_")):
                monkeypatch.delenv(name)
        environment = {
            "QISKIT_IBM_TOKEN": API_KEY,  # while it is set, the client reads no saved account
            "BORNLINE_IBM_URL": f"{self.url}/api/v1",
            "IAM_URL": self.url,
            "GLOBAL_SEARCH_URL": self.url,
            "GLOBAL_CATALOG_URL": f"{self.url}/catalog",
            "IBM_CREDENTIALS_FILE": os.devnull,  # such a file would override the last two
        }
        for name, value in environment.items():
            monkeypatch.setenv(name, value)
        self._folder = tempfile.TemporaryDirectory()
        self.accounts_file = Path(self._folder.name, "qiskit-ibm.json")
        monkeypatch.setattr(
            "qiskit_ibm_runtime.accounts.management._DEFAULT_ACCOUNT_CONFIG_JSON_FILE", str(self.accounts_file)
        )

    def __exit__(self, *details):
        super().__exit__(*details)
        self._folder.cleanup()

    def add_other_jobs(self, count):
        for _ in range(count):
            request = {"backend": self.chip_name, "tags": ["theirs"]}
            self._other_jobs.append(IBMJob(f"other{len(self._other_jobs)}", 1, 1, request))

    def seconds_charged(self, job):
        """Return whole seconds: 2 for loading the job, and the delay and a measurement for each shot."""
        if job.state in ("queued", "failed", "cancelled"):
            return job.request.get("cost", _MAX_COST) if job.reason_code == 1305 else 0
        return math.ceil(2 + job.shots * (self.configuration["default_rep_delay"] + 2.2) * 1e-6)

    def dollars_charged(self, job):
        return round(self.seconds_charged(job) * _PLANS[self.plans[job.crn]][2], 9)

    def answer(self, request):
        for (method, ending), reply in self.overrides.items():
            if request.method == method and request.path.endswith(ending):
                return reply
        if request.path == "/identity/token":
            return self._sign_in(parse_qs(request.body.decode())["apikey"][0])
        authorization = request.headers.get("Authorization")
        if self.expired or authorization != f"Bearer {self._token}":
            return error_reply(401, f"The token {EXPIRY_REASON}: {authorization}")
        if request.path == "/v3/resources/search":
            return HttpReply(200, {"items": [self._instance(crn, plan) for crn, plan in self.plans.items()]})
        if request.path.startswith("/catalog/"):
            name, pricing, _ = _PLANS[request.path.removeprefix("/catalog/")]
            return HttpReply(
                200, {"overview_ui": {"en": {"display_name": name}}, "metadata": {"pricing": {"type": pricing}}}
            )
        crn = request.headers.get("Service-CRN")
        if crn not in self.plans:
            return error_reply(403, "You are not authorized to use this instance.")
        return self._route(request, crn)

    def _sign_in(self, key):
        if self.expired or key != API_KEY:
            reason = EXPIRY_REASON if self.expired else "could not be found"
            return HttpReply(400, {"errorCode": "BXNIM0415E", "errorMessage": f"The API key {key} {reason}."})
        return HttpReply(200, {"access_token": self._token, "token_type": "Bearer", "expires_in": 3600})

    def _instance(self, crn, plan):
        extensions = {"instance_limit_seconds": 600}
        return {"crn": crn, "name": plan, "service_plan_unique_id": plan, "tags": [], "doc": {"extensions": extensions}}

    def _route(self, request, crn):
        match request.method, request.path.removeprefix("/api/v1/").split("/"):
            case "GET", ["backends"]:
                listed = {"name": self.chip_name, "status": {"name": "online"}, "queue_length": 0}
                return HttpReply(200, {"devices": [] if self.retired else [listed]})
            case "GET", ["backends", self.chip_name, part] if not self.retired:
                status = {"state": True, "status": self.status, "length_queue": 0, "backend_version": "1.0.0"}
                parts = {"configuration": self.configuration, "properties": self.properties, "status": status}
                return HttpReply(200, parts[part])
            case "GET", ["instances", "usage"]:
                return HttpReply(200, {"usage_consumed_seconds": 0, "usage_limit_reached": self.is_out_of_time})
            case "POST", ["jobs"]:
                return self._submit(request, crn)
            case "GET", ["jobs"]:
                return self._list(request.query, crn)
            case method, ["jobs", handle, *rest] if (job := self.job(handle)) and job.crn == crn:
                return self._route_of_job(job, method, rest)
        return error_reply(404, f"{request.path} was not found.")

    def _route_of_job(self, job, method, rest):
        match method, rest:
            case "GET", []:
                return HttpReply(200, self._summary(job))
            case "GET", ["results"]:
                return self._results(job) if job.state == "done" else HttpReply(204, b"")
            case "GET", ["metrics"]:
                timestamps = {"running": STARTED} if job.state == "done" else {}
                return HttpReply(200, {"timestamps": timestamps, "usage": self._usage(job)})
            case "POST", ["cancel"] if job.state == "queued":
                job.state = "cancelled"
                return HttpReply(204, b"")
            case "POST", ["cancel"]:
                return error_reply(409, "The job is in a final state, and cannot be cancelled.")
        return error_reply(404, "There is no such route.")

    def _submit(self, request, crn):
        fault = self.next_fault()
        if fault is Fault.RATE_LIMIT:
            return error_reply(429, "Too many requests.")
        if fault is Fault.SERVER_ERROR:
            return error_reply(503, "The service is unavailable.")
        if fault is Fault.REFUSAL:
            return error_reply(403, f"Sorry, {REFUSAL_REASON} ({', '.join(self.secrets)}).")
        content = request.json
        if content.get("program_id") != "executor" or content.get("backend") != self.chip_name or self.retired:
            return error_reply(404, "The program or the backend was not found.")
        try:
            cost = content.get("cost", _MAX_COST)
            if not isinstance(cost, int) or not 0 <= cost <= _MAX_COST:
                raise ValueError(f"The cost must be a whole number of seconds, up to {_MAX_COST}.")
            program = Program(content["params"])
            program.check(self.configuration, self.properties)
        except ValueError as error:
            return error_reply(400, str(error))
        job = IBMJob(f"d{len(self.jobs):019}", program.points, program.shots, content, program=program, crn=crn)
        if self.seconds_charged(job) > cost:
            job.state, job.reason_code = "cancelled", 1305
        self.accept(job)
        if fault is Fault.SERVER_ERROR_AFTER_ACCEPTING:
            return error_reply(502, "Bad gateway.")
        return None if fault is Fault.LOST_REPLY else HttpReply(200, {"id": job.handle, "backend": self.chip_name})

    def _usage(self, job):
        if job.state == "queued" or job.is_usage_pending:
            return {"qpu_charge_time_seconds": 0, "status": "pending"}
        return {"qpu_charge_time_seconds": self.seconds_charged(job), "status": "complete"}

    def _summary(self, job):
        state = {"status": _STATUSES[job.state]}
        if job.state == "failed":
            state |= {"reason": FAILURE_REASON, "reason_code": 9999}
        elif job.reason_code == 1305:
            state |= {"reason": "RAN TOO LONG", "reason_code": 1305}
        return {
            "id": job.handle,
            "backend": job.request["backend"],
            "program": {"id": "executor"},
            "created": STARTED,
            "tags": job.request.get("tags", []),
            "state": state,
            "status": state["status"],
        }

    def _list(self, query, crn):
        tags = set(query.get("tags", [])) if self.filters_by_tags else set()
        jobs = [
            job
            for job in [*self._other_jobs, *reversed(self.jobs)]
            if job.state != "deleted" and job.crn == crn and tags <= set(job.request.get("tags", []))
            if job.request["backend"] in query.get("backend", [job.request["backend"]])
        ]
        offset = int(query.get("offset", [0])[0])
        limit = min(int(query.get("limit", [200])[0]), self.page_size)
        page = [self._summary(job) for job in jobs[offset : offset + limit]]
        return HttpReply(200, {"jobs": page, "count": len(jobs), "offset": offset, "limit": limit})

    def _results(self, job):
        if job.handle not in self._bits:
            self._bits[job.handle] = job.program.run(int(self.rng_of(job).integers(2**31)), self.sabotage)
        return HttpReply(200, job.program.result(self._bits[job.handle][:, : job.repetitions_returned]).encode())
