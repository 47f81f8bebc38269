"""What the mocks of all vendors share, so that one suite of tests can give each of them the same faults."""

import json
import threading
from dataclasses import dataclass, field
from enum import Enum, auto
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import numpy as np

REFUSAL_REASON = "your plan does not allow this"
FAILURE_REASON = "the fridge warmed up"
EXPIRY_REASON = "has expired"


class Fault(Enum):
    """What can go wrong with the request that submits a job."""

    RATE_LIMIT = auto()  # no job is made
    SERVER_ERROR = auto()  # a 5xx, and no job is made
    SERVER_ERROR_AFTER_ACCEPTING = auto()
    LOST_REPLY = auto()  # the job is made, and the connection is closed with no reply
    REFUSAL = auto()  # a 4xx with REFUSAL_REASON, which also repeats the credentials. No job is made.

    @property
    def makes_job(self):
        return self in (Fault.SERVER_ERROR_AFTER_ACCEPTING, Fault.LOST_REPLY)


@dataclass
class MockJob:
    """A job that the service accepted. Tests may change `state` and `reply` at any time."""

    handle: str
    circuits: int
    repetitions: int
    request: object  # what the client sent, in the vendor's own form
    number: int = 0  # counts from 0, and seeds the simulation
    state: str = "done"  # or "queued", "failed" (for FAILURE_REASON), "cancelled" or "deleted"
    reply: str = "whole"  # or "empty", with no shots, or "short", with one shot fewer of each circuit

    @property
    def shots(self):
        return self.circuits * self.repetitions

    @property
    def repetitions_returned(self):
        return {"whole": self.repetitions, "short": self.repetitions - 1, "empty": 0}[self.reply]


class MockService:
    """A vendor's service, as a context manager. It points the environment at itself, with dummy credentials.

    Attributes:
        device: What to write after --device for a chip with at least 12 qubits and a calibration.
        secrets: Every credential that the client holds or is given.
        has_price: Whether a job's cost in dollars can be known without a prices.json.
        jobs: The jobs that were accepted, oldest first.
        submissions: The number of requests to submit a job, accepted or not.
        faults: A Fault, or None, for each of the coming submissions.
        on_job: Called with each new job, before the reply is sent.
        page_size: The most entries in one page of a list.
        expired: Whether every request is refused, sign-in included, for EXPIRY_REASON. It repeats the credentials.
        sabotage: "bits" reverses the measured bits of each shot. "columns" gives the swept angles of each circuit to
            its gates in reverse order. Both exist to show that the tests would notice.
    """

    device: str
    secrets: list
    has_price = True

    def __init__(self, monkeypatch):
        self.jobs = []
        self.submissions = 0
        self.faults = []
        self.on_job = lambda job: None
        self.page_size = 100
        self.expired = False
        self.sabotage = None
        for name in ("NO_PROXY", "no_proxy"):
            monkeypatch.setenv(name, "127.0.0.1,localhost")

    def next_fault(self):
        """Count a submission, and return its fault or None."""
        self.submissions += 1
        return self.faults.pop(0) if self.faults else None

    def accept(self, job):
        job.number = len(self.jobs)
        self.jobs.append(job)
        self.on_job(job)
        return job

    def job(self, handle):
        """Return the job with this handle, or None if there is none or it was deleted."""
        return next((job for job in self.jobs if job.handle == handle and job.state != "deleted"), None)

    def add_other_jobs(self, count):
        """Add finished jobs that someone else sent, which come first in a list of jobs. They are not in `jobs`."""
        raise NotImplementedError

    def dollars_charged(self, job):
        """What the vendor would bill for a job in its present state."""
        raise NotImplementedError

    @property
    def shots_bought(self):
        return sum(job.shots for job in self.jobs)

    def rng_of(self, job, circuit=0):
        return np.random.default_rng([job.number, circuit])


@dataclass
class HttpRequest:
    method: str
    path: str  # still quoted, and without the query
    query: dict  # a list of values for each name
    headers: object
    body: bytes

    @property
    def json(self):
        return json.loads(self.body or b"{}")


@dataclass
class HttpReply:
    status: int
    content: object = None  # bytes, or else JSON values
    headers: dict = field(default_factory=dict)


class HttpService(MockService):
    """A service that speaks HTTP at `url`."""

    def __init__(self, monkeypatch):
        super().__init__(monkeypatch)
        self.requests = []
        self._lock = threading.Lock()
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), type("Handler", (_Handler,), {"service": self}))
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def answer(self, request):
        """Return an HttpReply, or None to close the connection without one."""
        raise NotImplementedError

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()


class _Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def respond(self):
        address = urlsplit(self.path)
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        request = HttpRequest(self.command, address.path, parse_qs(address.query), self.headers, body)
        with self.service._lock:
            self.service.requests.append(request)
            reply = self.service.answer(request)
        if reply is None:
            return
        content = reply.content if isinstance(reply.content, bytes) else json.dumps(reply.content).encode()
        headers = {"Content-Type": "application/json", "Content-Length": str(len(content))} | reply.headers
        try:
            self.send_response(reply.status)
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(content)
        except ConnectionError:
            pass  # the test has killed the client

    do_GET = do_POST = do_PUT = do_PATCH = do_DELETE = respond
