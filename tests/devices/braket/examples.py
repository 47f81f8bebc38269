"""The circuits, jobs and helpers that the tests of Amazon Braket share."""

import json
from collections import Counter
from dataclasses import replace

import cirq
import numpy as np
import sympy

from bornline.circuits.chip import name_of
from bornline.devices.backend import (
    BackendJob,
)
from tests.support.unitaries import phased

DEFAULT_BUCKET = "amazon-braket-eu-north-1-111122223333"
Q = cirq.LineQubit.range(108)
Z = sympy.symbols("z:108")


def job_for(circuit, points, repetitions=100):
    readout = {
        cirq.measurement_key_name(operation): [name_of(qubit) for qubit in operation.qubits]
        for operation in circuit.all_operations()
        if cirq.is_measurement(operation)
    }
    return BackendJob(id="job-1", points=points, repetitions=repetitions, readout=readout)


def sent(backend, circuit, points, repetitions=100):
    job = job_for(circuit, points, repetitions)
    backend.validate(circuit, points)
    return replace(job, handle=backend.submit(job, circuit), account=backend.account)


# Each symbol flips its own qubit, so that a point says what every one of its shots must be.
FLIPS = cirq.Circuit(
    [phased(x=Z[index]).on(Q[qubit]) for index, qubit in enumerate([7, 2, 12])],
    cirq.measure(Q[7], Q[2], key="a"),
    cirq.measure(Q[12], key="b"),
)
POINTS = [{"z0": 1.0, "z1": 0.0, "z2": 0.0}, {"z0": 0.0, "z1": -1.0, "z2": 0.0}, {"z0": 1.0, "z1": 0.0, "z2": 1.0}]


def points_shown_by(results, repetitions=100):
    """The results' own points, after checking that their shots are those of FLIPS."""
    points = [dict(result.params.param_dict) for result in results]
    for result, point in zip(results, points, strict=True):
        bits = np.hstack([result.measurements["a"], result.measurements["b"]])
        assert bits.tolist() == [[abs(value) for value in point.values()]] * repetitions
    return points


def downloads(service):
    return Counter(request.path for request in service.requests if request.path.endswith(".json"))


def rewrite(service, ending, change):
    """Pass the JSON of each reply to a path with this ending through `change`."""
    service.tamper = lambda request, reply: (
        replace(reply, content=change(json.loads(json.dumps(reply.content))))
        if request.path.endswith(ending)
        else reply
    )
