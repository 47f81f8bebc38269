"""A mock of Amazon Braket, and of the parts of S3 and STS that its clients need, at one loopback address."""

import functools
import json
import os
import re
import uuid
from urllib.parse import unquote

from botocore.loaders import JSONFileLoader, Loader
from botocore.model import ServiceModel
from botocore.validate import ParamValidator
from braket.schema_common import BraketSchemaBase

from tests.support.services.base import (
    EXPIRY_REASON,
    FAILURE_REASON,
    REFUSAL_REASON,
    Fault,
    HttpReply,
    HttpService,
    MockJob,
)
from tests.support.services.braket_devices import PROGRAM, PROGRAM_SET, all_devices
from tests.support.services.braket_programs import InvalidProgramError, check, parse, require
from tests.support.services.braket_results import programs_of, result_files

TASK_FEE = 0.30
MAX_ACTION_BYTES = 5_000_000
_KEYS = {
    "AWS_ACCESS_KEY_ID": "dummy-aws-key-id",
    "AWS_SECRET_ACCESS_KEY": "dummy-aws-secret-key",
    "AWS_SESSION_TOKEN": "dummy-aws-session-token",
}
_STATUS = {"done": "COMPLETED", "queued": "QUEUED", "failed": "FAILED", "cancelled": "CANCELLED"}
_ROUTES = {
    "GetDevice": r"GET /device/(?P<deviceArn>[^/]+)",
    "CreateQuantumTask": r"POST /quantum-task",
    "GetQuantumTask": r"GET /quantum-task/(?P<quantumTaskArn>[^/]+)",
    "CancelQuantumTask": r"PUT /quantum-task/(?P<quantumTaskArn>[^/]+)/cancel",
    "SearchQuantumTasks": r"POST /quantum-tasks",
}


# Each new session of botocore would read its models again, which takes longer than most tests do.
_load_model_file = functools.cache(JSONFileLoader().load_file)


class ServiceError(Exception):
    def __init__(self, status, code, message, **fields):
        self.status, self.code, self.message, self.fields = status, code, message, fields

    def reply(self, service):
        if service == "braket":
            return HttpReply(self.status, {"message": self.message, **self.fields}, {"x-amzn-ErrorType": self.code})
        text = f"<Error><Code>{self.code}</Code><Message>{self.message}</Message></Error>"
        return HttpReply(self.status, (f"<ErrorResponse>{text}</ErrorResponse>" if service == "sts" else text).encode())


@functools.cache
def operation_model(name):
    return ServiceModel(Loader().load_service_model("braket", "service-2")).operation_model(name)


def _beyond_limits(value, shape):
    """What botocore's validator leaves to the service: maxima, patterns and choices."""
    size = len(value) if isinstance(value, str | list) else value
    if "max" in shape.metadata and size > shape.metadata["max"]:
        yield f"{shape.name} is above its maximum"
    if value not in shape.metadata.get("enum", [value]):
        yield f"{value} is not a {shape.name}"
    if "pattern" in shape.metadata and not re.fullmatch(shape.metadata["pattern"], value):
        yield f"{value} does not match the pattern of {shape.name}"
    if shape.type_name == "structure":
        for name, member in value.items():
            yield from _beyond_limits(member, shape.members[name])
    elif shape.type_name == "list":
        for member in value:
            yield from _beyond_limits(member, shape.member)


def model_errors(content, shape):
    """How JSON values differ from a shape of botocore's model, as text that is empty if they do not."""
    return ParamValidator().validate(content, shape).generate_report() or "\n".join(_beyond_limits(content, shape))


class MockBraket(HttpService):
    """Amazon Braket, with the devices of `all_devices`.

    Attributes:
        devices: The devices by their short names.
        takes_program_sets: Whether the devices do.
        remembers_tokens: Whether a repeated client token gives the first task again.
        gives_paths: Whether the result of a set is spread over many files.
        gives_only_probabilities: Whether results have frequencies in place of shots.
        failed_circuits: The numbers of the circuits that fail in each set.
        account: The account to which the credentials belong.
        buckets: The account that owns each bucket in S3. There is none at first.
        tamper: Called with each request and its reply. It returns the reply to send, which is not validated.
    """

    device = "braket:garnet"

    def __init__(self, monkeypatch):
        super().__init__(monkeypatch)
        self.secrets = list(_KEYS.values())
        self.devices = all_devices()
        self.takes_program_sets = True
        self.remembers_tokens = True
        self.gives_paths = True
        self.gives_only_probabilities = False
        self.failed_circuits = set()
        self.account = "111122223333"
        self.buckets = {}
        self.tamper = lambda request, reply: reply
        self._other_jobs = []
        self._files = {}
        self._own_errors = []
        for name in [name for name in os.environ if name.startswith(("AWS_", "AMZN_BRAKET_"))]:
            monkeypatch.delenv(name)
        no_files = dict.fromkeys(["AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE", "BOTO_CONFIG"], os.devnull)
        for name, value in (_KEYS | no_files).items():
            monkeypatch.setenv(name, value)
        monkeypatch.setenv("AWS_ENDPOINT_URL", self.url)
        monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        monkeypatch.setattr(JSONFileLoader, "load_file", staticmethod(_load_model_file))

    def __exit__(self, *arguments):
        super().__exit__(*arguments)
        if self._own_errors:
            raise self._own_errors[0]

    def add_other_jobs(self, count):
        request = {"deviceArn": self.devices["garnet"].arn, "outputS3Bucket": "theirs", "outputS3KeyPrefix": "tasks"}
        for index in range(count):
            tags = {"tags": {"team": "theirs"}} if index % 2 else {}
            self._other_jobs.append(MockJob(self._new_arn("eu-north-1"), 1, 10, request | tags))

    def successful_shots(self, job):
        """A set that failed or was cancelled has shots only if `failed_circuits` says which circuits have none."""
        failed = len(self.failed_circuits & set(range(job.circuits))) if job.circuits > 1 else 0
        has_run = job.state in ("done", "deleted") or (failed and job.state != "queued")
        return (job.circuits - failed) * job.repetitions_returned if has_run else 0

    def dollars_charged(self, job):
        if job.state in ("failed", "cancelled", "queued") and not self.successful_shots(job):
            return 0.0
        device = self._device_with(job.request["deviceArn"])
        if device.is_simulator:
            return device.cost["price"] * 3 / 60  # the minimum of three seconds
        return TASK_FEE + device.cost["price"] * self.successful_shots(job)

    def folder_of(self, job):
        return f"{job.request['outputS3KeyPrefix']}/{job.handle.rpartition('/')[2]}"

    def answer(self, request):
        region, service = re.search(r"/\d{8}/([^/]+)/([^/]+)/aws4_request", request.headers["Authorization"]).groups()
        try:
            if self.expired:
                code = "ExpiredTokenException" if service == "braket" else "ExpiredToken"
                raise ServiceError(403, code, f"The security token {EXPIRY_REASON}: {' '.join(self.secrets)}")
            reply = {"braket": self._braket, "s3": self._s3, "sts": self._sts}[service](request, region)
        except ServiceError as error:
            reply = error.reply(service)
        except Exception as error:  # noqa: BLE001  (a fault of the mock's own, which is raised when it stops)
            self._own_errors.append(error)
            reply = ServiceError(400, "MockError", repr(error)).reply(service)
        return self.tamper(request, reply)

    def _sts(self, request, region):
        assert b"Action=GetCallerIdentity" in request.body
        result = f"<GetCallerIdentityResult><Account>{self.account}</Account></GetCallerIdentityResult>"
        return HttpReply(200, f"<GetCallerIdentityResponse>{result}</GetCallerIdentityResponse>".encode())

    def _s3(self, request, region):
        bucket, _, key = unquote(request.path)[1:].partition("/")
        if request.method == "PUT" and not key:
            return self._create_bucket(bucket, region, request.body.decode())
        assert request.method == "GET"
        if bucket not in self.buckets:
            raise ServiceError(404, "NoSuchBucket", "The specified bucket does not exist")
        for job in self.jobs:
            folder = self.folder_of(job) + "/"
            has_files = job.state == "done" or (job.state != "deleted" and self.successful_shots(job))
            if has_files and bucket == job.request["outputS3Bucket"] and key.startswith(folder):
                options = (self.sabotage, self.gives_paths, self.gives_only_probabilities, *self.failed_circuits)
                version = (job.handle, job.reply, options)
                if version not in self._files:
                    self._files[version] = result_files(self, job)
                if content := self._files[version].get(key.removeprefix(folder)):
                    return HttpReply(200, content)
        raise ServiceError(404, "NoSuchKey", "The specified key does not exist.")

    def _create_bucket(self, bucket, region, body):
        if re.findall("<LocationConstraint>(.*?)<", body) != ([] if region == "us-east-1" else [region]):
            raise ServiceError(400, "InvalidLocationConstraint", "The location constraint is not valid")
        if self.buckets.get(bucket, self.account) != self.account:
            raise ServiceError(409, "BucketAlreadyExists", "The requested bucket name is not available")
        if bucket in self.buckets and region != "us-east-1":
            raise ServiceError(409, "BucketAlreadyOwnedByYou", "You already own this bucket")
        self.buckets[bucket] = self.account
        return HttpReply(200, b"")

    def _braket(self, request, region):
        matches = {name: re.fullmatch(route, f"{request.method} {request.path}") for name, route in _ROUTES.items()}
        (name,) = [name for name, match in matches.items() if match]
        model = operation_model(name)
        arguments = request.json | {key: unquote(value) for key, value in matches[name].groupdict().items()}
        if errors := model_errors(arguments, model.input_shape):
            raise ServiceError(400, "ValidationException", errors)
        if name == "GetDevice":
            content = self._get_device(arguments, region, request.headers["User-Agent"])
        else:
            content = {
                "CreateQuantumTask": self._create_task,
                "GetQuantumTask": self._get_task,
                "CancelQuantumTask": self._cancel_task,
                "SearchQuantumTasks": self._search_tasks,
            }[name](arguments, region)
        if content is None:
            return None
        assert not model_errors(content, model.output_shape)
        return HttpReply(model.http["responseCode"], content)

    def _device_with(self, arn, region=None):
        for device in self.devices.values():
            if device.arn == arn and (region is None or device.region in ("", region)):
                return device
        raise ServiceError(404, "ResourceNotFoundException", f"Braket device '{arn}' not found in {region}")

    def _get_device(self, arguments, region, user_agent):
        device = self._device_with(arguments["deviceArn"], region)
        actions = [PROGRAM, PROGRAM_SET] if self.takes_program_sets else [PROGRAM]
        version = re.search(r"BraketSchemas/(\d+)\.(\d+)", user_agent)
        knows_openqasm = version and (int(version[1]), int(version[2])) >= (1, 8)
        return {
            "deviceArn": device.arn,
            "deviceName": device.arn.rpartition("/")[2],
            "providerName": device.provider,
            "deviceType": "SIMULATOR" if device.is_simulator else "QPU",
            "deviceStatus": device.status,
            "deviceCapabilities": device.capabilities(actions if knows_openqasm else []),
        }

    def _new_arn(self, region):
        return f"arn:aws:braket:{region}:{self.account}:quantum-task/{uuid.uuid4()}"

    def _tasks_in(self, region):
        visible = [job for job in self._other_jobs + self.jobs if job.state != "deleted"]
        return [job for job in visible if job.handle.split(":")[3:5] == [region, self.account]]

    def _checked_circuits(self, arguments, device):
        """Return the number of circuits in a new task, or raise if the device would refuse it."""
        require(len(arguments["action"].encode()) <= MAX_ACTION_BYTES, "The action is larger than 5 MB")
        require(self.buckets.get(arguments["outputS3Bucket"]) == self.account, "The caller can not access the bucket")
        try:
            BraketSchemaBase.parse_raw_schema(arguments["action"])
        except ValueError as error:
            raise InvalidProgramError(str(error)) from None
        action, shots = json.loads(arguments["action"]), arguments["shots"]
        is_set = "programs" in action
        programs = programs_of(action)
        circuits = sum(count for _, count in programs)
        if is_set:
            require(self.takes_program_sets, "The device does not support program sets")
            require(circuits <= device.max_executables, "The set has too many executables")
            require((device.min_total_shots or 1) <= shots <= device.max_total_shots, "Total shots are out of range")
            require(shots % circuits == 0, "The shots must divide evenly among the executables")
        else:
            require(all(isinstance(value, float) for value in action["inputs"].values()), "Inputs must be floats")
        fewest, most = device.shots_range
        require(max(fewest, 1) <= shots // circuits <= most, f"Shots must be from {fewest} to {most}")
        for index, (program, _) in enumerate(programs):
            try:
                check(parse(program["source"]), program.get("inputs") or {}, device)
            except InvalidProgramError as error:
                if not is_set:
                    raise
                failures = [{"programIndex": index, "errors": [str(error)]}]
                fields = {"reason": "ProgramSetValidationFailed", "programSetValidationFailures": failures}
                raise ServiceError(400, "ValidationException", "The program set is not valid.", **fields) from None
        return circuits

    def _create_task(self, arguments, region):
        fault = self.next_fault()
        if fault is Fault.RATE_LIMIT:
            raise ServiceError(429, "ThrottlingException", "Rate exceeded")
        if fault is Fault.REFUSAL:
            raise ServiceError(403, "AccessDeniedException", f"{REFUSAL_REASON}: {' '.join(self.secrets)}")
        job = None if fault is Fault.SERVER_ERROR else self._task_for(arguments, region)
        if fault in (Fault.SERVER_ERROR, Fault.SERVER_ERROR_AFTER_ACCEPTING):
            raise ServiceError(500, "InternalServiceException", "The request failed because of an unknown error")
        return None if fault is Fault.LOST_REPLY else {"quantumTaskArn": job.handle}

    def _task_for(self, arguments, region):
        for job in self._tasks_in(region) if self.remembers_tokens else []:
            if job.request.get("clientToken") == arguments["clientToken"]:
                return job
        device = self._device_with(arguments["deviceArn"], region)
        if device.status == "RETIRED":
            raise ServiceError(410, "DeviceRetiredException", "The device has been retired")
        if device.status == "OFFLINE":
            raise ServiceError(424, "DeviceOfflineException", "The device is offline")
        try:
            circuits = self._checked_circuits(arguments, device)
        except InvalidProgramError as error:
            raise ServiceError(400, "ValidationException", str(error)) from None
        return self.accept(MockJob(self._new_arn(region), circuits, arguments["shots"] // circuits, arguments))

    def _task(self, arguments, region):
        for job in self._tasks_in(region):
            if job.handle == arguments["quantumTaskArn"]:
                return job
        raise ServiceError(404, "ResourceNotFoundException", "The quantum task was not found")

    def _summary(self, job):
        return {
            "quantumTaskArn": job.handle,
            "status": _STATUS[job.state],
            "deviceArn": job.request["deviceArn"],
            "shots": job.shots,
            "outputS3Bucket": job.request["outputS3Bucket"],
            "outputS3Directory": self.folder_of(job),
            "createdAt": "2026-01-05T09:30:00.000Z",
            **({"tags": job.request["tags"]} if "tags" in job.request else {}),
        }

    def _get_task(self, arguments, region):
        job = self._task(arguments, region)
        content = self._summary(job) | {"deviceParameters": "{}"}
        if job.state == "failed":
            content["failureReason"] = FAILURE_REASON
        if job.state == "done" or self.successful_shots(job):
            content["numSuccessfulShots"] = self.successful_shots(job)
        return content

    def _cancel_task(self, arguments, region):
        job = self._task(arguments, region)
        if job.state != "queued":
            raise ServiceError(409, "ConflictException", f"A task that is {_STATUS[job.state]} cannot be cancelled")
        job.state = "cancelled"
        return {"quantumTaskArn": job.handle, "cancellationStatus": "CANCELLING"}

    def _search_tasks(self, arguments, region):
        tasks = [self._summary(job) for job in self._tasks_in(region)]
        for rule in arguments["filters"]:
            if rule["name"] not in ("quantumTaskArn", "deviceArn", "status") or rule["operator"] != "EQUAL":
                raise ServiceError(400, "ValidationException", f"Cannot filter by {rule['name']}")
            tasks = [task for task in tasks if task[rule["name"]] in rule["values"]]
        start = int(arguments.get("nextToken", 0))
        end = start + min(self.page_size, arguments.get("maxResults", 100))
        return {"quantumTasks": tasks[start:end], **({"nextToken": str(end)} if end < len(tasks) else {})}
