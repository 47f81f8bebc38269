"""The circuits, jobs and helpers that the tests of Google share."""

from dataclasses import replace

import cirq
import sympy

from bornline.devices.backend import (
    BackendJob,
)
from tests.support.unitaries import phased

A, B, C = (cirq.GridQubit(3, column) for column in (8, 9, 10))
CORNER = cirq.GridQubit.rect(2, 2, top=5, left=10)
Z = sympy.symbols("z:11")
CIRCUIT = cirq.Circuit(phased(Z[0]).on(A), cirq.measure(B, A, key="m"))
JOB = BackendJob(id="job-1", points=[{"z0": 1.0}, {"z0": 0.0}], repetitions=5, readout={"m": ["3_9", "3_8"]})
BITS = [[[0, 1]] * 5, [[0, 0]] * 5]


def send(backend, job=JOB, circuit=CIRCUIT):
    job = replace(job, account=backend.account)
    return replace(job, handle=backend.submit(job, circuit))


def bits_of(results):
    return [result.measurements["m"].astype(int).tolist() for result in results]
