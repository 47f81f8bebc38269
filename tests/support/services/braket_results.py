"""The files that the mock of Amazon Braket keeps in S3 for a finished task."""

import json
from collections import Counter

import numpy as np
from braket.schema_common import BraketSchemaBase

from tests.support.services.base import FAILURE_REASON
from tests.support.services.braket_devices import PROGRAM_SET, header
from tests.support.services.braket_programs import parse, run


def programs_of(action):
    """Each program of an action, with the number of circuits that it stands for."""
    if action["braketSchemaHeader"]["name"] != PROGRAM_SET:
        return [(action, 1)]
    return [(each, max(map(len, (each.get("inputs") or {}).values()), default=1)) for each in action["programs"]]


def _with_few_shots(content):
    """A copy with at most two shots of each circuit, since the schemas take a long time over thousands."""
    if isinstance(content, list):
        return [_with_few_shots(item) for item in content]
    if isinstance(content, dict):
        return {key: value[:2] if key == "measurements" else _with_few_shots(value) for key, value in content.items()}
    return content


def _shots(service, job, program, circuits, first):
    """The fields that hold the shots of each of a program's circuits. `first` is the number of the first one."""
    parsed = parse(program["source"])
    names = parsed.inputs[::-1] if service.sabotage == "columns" else parsed.inputs
    inputs = {name: program["inputs"][source] for name, source in zip(parsed.inputs, names, strict=True)}
    rngs = [service.rng_of(job, first + circuit) for circuit in range(circuits)]
    bits = run(parsed, inputs, rngs, job.repetitions)[:, : job.repetitions_returned]
    if service.sabotage == "bits":
        bits = bits[:, :, ::-1]
    order = np.roll(np.arange(len(parsed.measured)), 1)  # neither the program's order, nor sorted
    for rows in bits[:, :, order].tolist():
        fields = {"measuredQubits": [parsed.measured[column] for column in order]}
        if rows and service.gives_only_probabilities:
            counts = Counter("".join(map(str, row)) for row in rows)
            fields["measurementProbabilities"] = {key: count / len(rows) for key, count in sorted(counts.items())}
        elif rows:
            fields["measurements"] = rows
        yield fields


def _set_files(service, job, action):
    files = {}

    def stored(content, folder, path):
        if not service.gives_paths:
            return content
        files[folder + path] = content
        return path

    programs, metadata, first = [], [], 0
    for position, (program, circuits) in enumerate(programs_of(action)):
        folder = f"programs/{position}/"
        executables, states = [], []
        for index, fields in enumerate(_shots(service, job, program, circuits, first)):
            kind, state = "result", {}
            if first + index in service.failed_circuits:
                state = {"failureReason": FAILURE_REASON, "retryable": True, "category": "DEVICE"}
                kind, fields = "failure", {"failureMetadata": state}
            content = header(f"braket.task_result.program_set_executable_{kind}") | {"inputsIndex": index, **fields}
            executables.append(stored(content, folder, f"executables/{index}.json"))
            states.append(state)
        first += circuits
        content = header("braket.task_result.program_result") | {
            "executableResults": executables[::-1],  # only inputsIndex says which is which
            "source": stored(program, folder, "source.json"),
            "additionalMetadata": {},
        }
        programs.append(stored(content, "", f"{folder}results.json"))
        metadata.append({"executables": states})
    task_metadata = header("braket.task_result.program_set_task_metadata") | {
        "id": job.handle,
        "deviceId": job.request["deviceArn"],
        "requestedShots": job.shots,
        "successfulShots": service.successful_shots(job),
        "programMetadata": metadata,
        "totalFailedExecutables": len(service.failed_circuits),
    }
    top = header("braket.task_result.program_set_task_result") | {
        "programResults": programs,
        "taskMetadata": stored(task_metadata, "", "metadata.json"),
        "s3Location": [job.request["outputS3Bucket"], service.folder_of(job)] if service.gives_paths else None,
    }
    return files | {"results.json": top}


def result_files(service, job):
    """The content of each of a task's files, by its path in the task's folder."""
    action = json.loads(job.request["action"])
    if "programs" in action:
        files = _set_files(service, job, action)
    else:
        (fields,) = _shots(service, job, action, 1, 0)
        metadata = {"id": job.handle, "shots": job.shots, "deviceId": job.request["deviceArn"]}
        fields |= {"taskMetadata": header("braket.task_result.task_metadata") | metadata, "additionalMetadata": {}}
        files = {"results.json": header("braket.task_result.gate_model_task_result") | fields}
    for content in files.values():
        BraketSchemaBase.parse_raw_schema(json.dumps(_with_few_shots(content)))
    return files
