"""Google's Quantum Engine as a gRPC server on loopback, with TLS, and an HTTP server beside it for signing in."""

import datetime
import json
import math
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import parse_qs

import cirq
import cirq_google
import grpc
import qsimcirq
from cirq_google.api import v2
from cirq_google.cloud import quantum
from cirq_google.engine import engine_validator
from google.protobuf import empty_pb2
from grpc import StatusCode

from tests.support.services.base import (
    EXPIRY_REASON,
    FAILURE_REASON,
    REFUSAL_REASON,
    Fault,
    HttpReply,
    HttpService,
    MockJob,
)
from tests.support.services.google_chips import Layout, packed
from tests.support.services.google_network import Relay, key_and_certificate

PROJECT = "first-project"
OTHER_PROJECT = "second-project"
PROCESSOR = "aspen"
SECONDS_PER_SHOT = 0.001

_SERVICE = "google.cloud.quantum.v1alpha1.QuantumEngineService"
_METHODS = (
    *("CreateQuantumProgram", "GetQuantumProgram", "DeleteQuantumProgram"),
    *("CreateQuantumJob", "GetQuantumJob", "ListQuantumJobs", "CancelQuantumJob", "GetQuantumResult"),
    *("GetQuantumProcessor", "ListQuantumProcessors", "GetQuantumCalibration"),
    *("GetQuantumProcessorConfig", "ListQuantumProcessorConfigs"),
)
_STATES = {
    "queued": "READY",
    "running": "RUNNING",
    "cancelling": "CANCELLING",
    "cancelled": "CANCELLED",
    "done": "SUCCESS",
    "failed": "FAILURE",
}
_START = datetime.datetime(2026, 1, 1, tzinfo=datetime.UTC)
_TOKEN = "dummy-google-access-token"


@dataclass
class Received:
    """What the service read from a job and its program."""

    job: quantum.QuantumJob
    circuit: cirq.Circuit
    sweeps: list  # the points of each sweep
    calibration: int  # its number in `MockGoogle.calibrations`


class Refusal(Exception):
    """Ends a call with a status and a message."""


class MockGoogle(HttpService):
    """The Quantum Engine, with one processor that two projects may use. A job may also be "running" or "cancelling".

    Attributes:
        calls: The name of each gRPC method that was called, in order.
        calls_without_time_limit: Those among them that had no deadline.
        errors: For a method's name, a status, or None, for each of its coming calls. Such a call does nothing.
        edits: For a method's name, a function that changes its replies in place.
        programs: The stored programs, by their full names.
        whole: The Layout of the whole processor.
        configs: The Layout for each pair of a run and a configuration's name.
        default_config: The pair that the processor gives as its default, or None.
        calibrations: Each calibration that a job ran under.
        health: The processor's health, by its name in the protocol.
        sign_in_status: The HTTP status with which signing in fails, or None.
    """

    device = f"google:{PROCESSOR}"
    has_price = False

    def __init__(self, monkeypatch):
        super().__init__(monkeypatch)
        key, certificate = key_and_certificate()
        self.secrets = [_TOKEN, key.decode().splitlines()[2]]
        self.calls, self.errors, self.edits = [], {}, {}
        self.calls_without_time_limit = []
        self.programs = {}
        self.whole = Layout(cirq.GridQubit.rect(4, 4, top=3, left=8))
        self.configs = {("current", "default"): self.whole}
        self.default_config = ("current", "default")
        self.calibrations = []
        self.health = "OK"
        self.sign_in_status = None
        self._other_jobs = []
        self._cleanup = ExitStack()

        methods = {name: self._handler(name) for name in _METHODS}
        self._handlers = [grpc.method_handlers_generic_handler(_SERVICE, methods)]
        self._threads = self._cleanup.enter_context(ThreadPoolExecutor(4))
        options = [("grpc.max_receive_message_length", engine_validator.MAX_MESSAGE_SIZE), ("grpc.so_reuseport", 0)]
        self._grpc = grpc.server(self._threads, self._handlers, options=options)
        port = self._grpc.add_secure_port("127.0.0.1:0", grpc.ssl_server_credentials([(key, certificate)]))
        self._relay = Relay(port)

        # It is a service account's key, because the client ignores the `token_uri` of a user's credentials.
        folder = Path(self._cleanup.enter_context(tempfile.TemporaryDirectory()))
        account = {"type": "service_account", "client_email": "tests@example.invalid", "private_key": key.decode()}
        self.key_file = folder / "key.json"
        self.key_file.write_text(json.dumps(account | {"token_uri": f"{self.url}/token"}))
        (folder / "roots.pem").write_bytes(certificate)
        environment = {
            "GOOGLE_CLOUD_PROJECT": PROJECT,
            "GOOGLE_APPLICATION_CREDENTIALS": self.key_file,
            "BORNLINE_GOOGLE_ENDPOINT": f"127.0.0.1:{self._relay.port}",
            "GRPC_DEFAULT_SSL_ROOTS_FILE_PATH": folder / "roots.pem",
            "no_grpc_proxy": "127.0.0.1",
            "CLOUDSDK_CONFIG": folder,
            "NO_GCE_CHECK": "true",
            "GCE_METADATA_HOST": self.url.removeprefix("http://"),
            "GCE_METADATA_IP": self.url.removeprefix("http://"),
            "GOOGLE_API_USE_CLIENT_CERTIFICATE": "false",
            "GOOGLE_SDK_EXPERIMENTAL_PYTHON_REGIONAL_ACCESS_BOUNDARY_LOOKUP_ENABLED": "false",
        }
        for name, value in environment.items():
            monkeypatch.setenv(name, str(value))
        for name in ("BORNLINE_GOOGLE_RUN", "BORNLINE_GOOGLE_CONFIG", "GOOGLE_CLOUD_QUOTA_PROJECT"):
            monkeypatch.delenv(name, raising=False)

    def __enter__(self):
        self._grpc.start()
        return super().__enter__()

    def __exit__(self, *details):
        self._relay.close()
        self._grpc.stop(None).wait()
        self._cleanup.close()
        super().__exit__(*details)

    def add_plain_port(self):
        """Serve the same methods without TLS too, and return that port."""
        server = grpc.server(self._threads, self._handlers)
        port = server.add_insecure_port("127.0.0.1:0")
        server.start()
        self._cleanup.callback(lambda: server.stop(None).wait())
        return port

    def add_other_jobs(self, count):
        names = (f"other-{len(self._other_jobs) + index}" for index in range(count))
        self._other_jobs += [
            quantum.QuantumJob(
                name=f"projects/{PROJECT}/programs/{name}/jobs/{name}", execution_status={"state": "SUCCESS"}
            )
            for name in names
        ]

    def dollars_charged(self, job):
        return None  # Google publishes no price

    def seconds_charged(self, job):
        return job.shots * SECONDS_PER_SHOT if job.state == "done" else 0.0

    def answer(self, request):
        """Sign in: give an access token for a signed assertion."""
        assertion = parse_qs(request.body.decode()).get("assertion", [""])[0]
        if (request.method, request.path) != ("POST", "/token") or not assertion:
            return HttpReply(404, {"error": "not_found"})
        self.secrets.append(assertion)
        if self.sign_in_status:
            return HttpReply(self.sign_in_status, {"error": "unavailable"})
        if self.expired:
            return HttpReply(400, {"error": "invalid_grant", "error_description": f"{assertion} {EXPIRY_REASON}"})
        return HttpReply(200, {"access_token": _TOKEN, "expires_in": 3600, "token_type": "Bearer"})

    def _handler(self, name):
        def handle(request, context):
            with self._lock:
                self.calls.append(name)
                try:
                    self._admit(name, request, context)
                    reply = getattr(self, name)(request)
                except Refusal as refusal:
                    context.abort(*refusal.args)
                self.edits.get(name, lambda reply: None)(reply)
            return reply.SerializeToString() if isinstance(reply, empty_pb2.Empty) else type(reply).serialize(reply)

        return grpc.unary_unary_rpc_method_handler(handle, getattr(quantum, f"{name}Request").deserialize)

    def _admit(self, method, request, context):
        if (context.time_remaining() or math.inf) > 3600:
            self.calls_without_time_limit.append(method)
        if dict(context.invocation_metadata()).get("authorization") != f"Bearer {_TOKEN}":
            raise Refusal(StatusCode.UNAUTHENTICATED, "The request has no valid access token.")
        if self.expired:
            raise Refusal(StatusCode.UNAUTHENTICATED, f"The token {_TOKEN} {EXPIRY_REASON}.")
        resource = getattr(request, "name", "") or request.parent
        if resource.split("/")[1] not in (PROJECT, OTHER_PROJECT):
            raise Refusal(StatusCode.PERMISSION_DENIED, f"Permission denied on {resource}.")
        if self.errors.get(method) and (status := self.errors[method].pop(0)):
            raise Refusal(status, f"{method} went wrong.")

    def _page(self, request, entries):
        start = int(request.page_token or 0)
        stop = start + self.page_size
        return entries[start:stop], str(stop) if stop < len(entries) else ""

    # Processors

    def GetQuantumProcessor(self, request):
        _found(request.name.split("/")[2:] == ["processors", PROCESSOR], request.name)
        processor = quantum.QuantumProcessor(name=request.name, health=self.health, device_spec=packed(self.whole.spec))
        if self.default_config:
            run, name = self.default_config
            processor.default_device_config_key = quantum.DeviceConfigKey(run=run, config_alias=name)
        return processor

    def ListQuantumProcessors(self, request):
        only = quantum.GetQuantumProcessorRequest(name=f"{request.parent}/processors/{PROCESSOR}")
        return quantum.ListQuantumProcessorsResponse(processors=[self.GetQuantumProcessor(only)])

    def GetQuantumCalibration(self, request):
        known = {str(number): data for number, data in enumerate(self.calibrations)}
        known["current"] = self.whole.calibration
        data = _found(known.get(request.name.rpartition("/")[2]), request.name)
        return quantum.QuantumCalibration(name=request.name, data=data)

    def GetQuantumProcessorConfig(self, request):
        *processor, kind, run, _, name = request.name.split("/")
        layout = _found(kind == "configAutomationRuns" and self.configs.get((run, name)), request.name)
        return quantum.QuantumProcessorConfig(
            name="/".join([*processor, "configSnapshots", f"{run}-1", "configs", name]),
            device_specification=packed(layout.spec),
            characterization=layout.calibration,
        )

    def ListQuantumProcessorConfigs(self, request):
        names = [name for run, name in self.configs if run == request.parent.rpartition("/")[2]]
        page, token = self._page(request, _found(names, request.parent))
        asked = (quantum.GetQuantumProcessorConfigRequest(name=f"{request.parent}/configs/{name}") for name in page)
        configs = list(map(self.GetQuantumProcessorConfig, asked))
        return quantum.ListQuantumProcessorConfigsResponse(quantum_processor_configs=configs, next_page_token=token)

    # Programs

    def CreateQuantumProgram(self, request):
        program = request.quantum_program
        _require(program.name.startswith(f"{request.parent}/programs/"), "The program is not under its parent.")
        _require(program.code.Is(v2.program_pb2.Program.DESCRIPTOR), "The code is not a Program.")
        if program.name in self.programs:
            raise Refusal(StatusCode.ALREADY_EXISTS, f"{program.name} already exists.")
        self.programs[program.name] = program
        return quantum.QuantumProgram(name=program.name)

    def GetQuantumProgram(self, request):
        program = _found(self.programs.get(request.name), request.name)
        return quantum.QuantumProgram(name=program.name, code=program.code if request.return_code else None)

    def DeleteQuantumProgram(self, request):
        _found(self.programs.get(request.name), request.name)
        jobs = [job for job in self.jobs if job.handle.startswith(f"{request.name}/") and job.state != "deleted"]
        if jobs and not request.delete_jobs:
            raise Refusal(StatusCode.FAILED_PRECONDITION, "The program has jobs.")
        for job in jobs:
            job.state = "deleted"
        del self.programs[request.name]
        return empty_pb2.Empty()

    # Jobs

    def CreateQuantumJob(self, request):
        fault = self.next_fault()
        if fault is Fault.RATE_LIMIT:
            raise Refusal(StatusCode.RESOURCE_EXHAUSTED, "Too many requests.")
        if fault is Fault.SERVER_ERROR:
            raise Refusal(StatusCode.UNAVAILABLE, "The scheduler is unavailable.")
        if fault is Fault.REFUSAL:
            raise Refusal(StatusCode.PERMISSION_DENIED, f"{REFUSAL_REASON} (token {_TOKEN})")
        if self.job(request.quantum_job.name):
            raise Refusal(StatusCode.ALREADY_EXISTS, f"{request.quantum_job.name} already exists.")
        job = self.accept(self._read_job(request))
        if fault is Fault.SERVER_ERROR_AFTER_ACCEPTING:
            raise Refusal(StatusCode.INTERNAL, "Internal error.")
        if fault is Fault.LOST_REPLY:
            self._relay.drop_connections()
        return quantum.QuantumJob(name=job.handle, execution_status={"state": "READY"})

    def _read_job(self, request):
        """Return the MockJob for a request, or refuse one that the chosen configuration cannot run."""
        job = request.quantum_job
        program = _found(self.programs.get(request.parent), request.parent)
        _require(job.name.startswith(f"{request.parent}/jobs/"), "The job is not under its program.")
        selector = job.scheduling_config.processor_selector
        project = request.parent.partition("/programs/")[0]
        _found(selector.processor == f"{project}/processors/{PROCESSOR}", selector.processor)
        if self.health == "INACTIVE":
            raise Refusal(StatusCode.FAILED_PRECONDITION, "The processor is inactive.")
        config = (selector.device_config_selector.run_name, selector.device_config_selector.config_alias)
        layout = _found(self.configs.get(config), f"The configuration {config}") if any(config) else self.whole

        run_context = v2.run_context_pb2.RunContext()
        _require(job.run_context.Unpack(run_context), "The run context is not a RunContext.")
        sweeps = [v2.sweep_from_proto(entry.sweep) for entry in run_context.parameter_sweeps]
        repetitions = [entry.repetitions for entry in run_context.parameter_sweeps]
        _require(sweeps and all(map(len, sweeps)) and min(repetitions) > 0, "The job asks for no shots.")
        try:
            circuit = cirq_google.CIRCUIT_SERIALIZER.deserialize(v2.program_pb2.Program.FromString(program.code.value))
            cirq_google.GridDevice.from_proto(layout.spec).validate_circuit(circuit)
            engine_validator.validate_for_engine([circuit], sweeps, repetitions)
        except (ValueError, RuntimeError) as error:
            raise Refusal(StatusCode.INVALID_ARGUMENT, str(error)[:500]) from None
        symbols = cirq.parameter_names(circuit)
        _require(all(symbols <= set(sweep.keys) for sweep in sweeps), "A symbol has no value.")

        self.calibrations.append(layout.calibration)
        points = [[dict(point.param_dict) for point in sweep] for sweep in sweeps]
        received = Received(job, circuit, points, len(self.calibrations) - 1)
        return MockJob(job.name, sum(map(len, points)), repetitions[0], received)

    def _described(self, job):
        status = quantum.ExecutionStatus(state=_STATES[job.state])
        if job.state in ("running", "cancelling", "done"):
            status.processor_name = job.request.job.scheduling_config.processor_selector.processor
            status.calibration_name = f"{status.processor_name}/calibrations/{job.request.calibration}"
            end = _START + datetime.timedelta(seconds=self.seconds_charged(job)) if job.state == "done" else None
            status.timing = quantum.ExecutionStatus.Timing(started_time=_START, completed_time=end)
        if job.state == "failed":
            status.failure = quantum.ExecutionStatus.Failure(error_code="SYSTEM_ERROR", error_message=FAILURE_REASON)
        scheduling = job.request.job.scheduling_config
        return quantum.QuantumJob(name=job.handle, scheduling_config=scheduling, execution_status=status)

    def GetQuantumJob(self, request):
        return self._described(_found(self.job(request.name), request.name))

    def ListQuantumJobs(self, request):
        jobs = self._other_jobs + [self._described(job) for job in self.jobs if job.state != "deleted"]
        prefix = f"{request.parent.removesuffix('/-')}/"  # the program "-" stands for all of them
        page, token = self._page(request, [job for job in jobs if job.name.startswith(prefix)])
        return quantum.ListQuantumJobsResponse(jobs=page, next_page_token=token)

    def CancelQuantumJob(self, request):
        job = _found(self.job(request.name), request.name)
        if job.state not in ("queued", "running"):
            raise Refusal(StatusCode.FAILED_PRECONDITION, f"The job is {_STATES[job.state]}.")
        job.state = "cancelled" if job.state == "queued" else "cancelling"
        return empty_pb2.Empty()

    def GetQuantumResult(self, request):
        job = _found(self.job(request.parent), request.parent)
        if job.state != "done":
            raise Refusal(StatusCode.FAILED_PRECONDITION, f"The job is {_STATES[job.state]}.")
        circuit = job.request.circuit
        simulator = qsimcirq.QSimSimulator(seed=int(self.rng_of(job).integers(2**31)))
        sweeps = [self._run(simulator, job, points) for points in job.request.sweeps]
        result = v2.results_to_proto(sweeps, v2.find_measurements(circuit))
        for sweep in result.sweep_results:
            for point in sweep.parameterized_results:
                for measurement in point.measurement_results:  # nothing promises the circuit's order of qubits
                    measurement.qubit_measurement_results.sort(key=lambda column: column.qubit.id)
        return quantum.QuantumResult(parent=job.handle, result=packed(result))

    def _run(self, simulator, job, points):
        """Return the results of one sweep."""
        if not job.repetitions_returned:
            return []
        circuit = job.request.circuit
        applied = points
        if self.sabotage == "columns":
            used = (name for operation in circuit.all_operations() for name in sorted(cirq.parameter_names(operation)))
            names = list(dict.fromkeys(used))
            applied = [{name: point[other] for name, other in zip(names, names[::-1], strict=True)} for point in points]
        results = []
        for point, run in zip(points, simulator.run_sweep(circuit, applied, job.repetitions), strict=True):
            bits = {key: value[: job.repetitions_returned] for key, value in run.measurements.items()}
            if self.sabotage == "bits":
                bits = {key: value[:, ::-1] for key, value in bits.items()}
            results.append(cirq.ResultDict(params=cirq.ParamResolver(point), measurements=bits))
        return results


def _found(thing, name):
    if not thing:
        raise Refusal(StatusCode.NOT_FOUND, f"{name} was not found.")
    return thing


def _require(condition, message):
    if not condition:
        raise Refusal(StatusCode.INVALID_ARGUMENT, message)
