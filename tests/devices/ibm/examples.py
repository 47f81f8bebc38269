"""The circuits, jobs and helpers that the tests of IBM share."""

from dataclasses import replace

import cirq
import sympy

from bornline.devices.backend import (
    BackendJob,
)
from tests.support.unitaries import phased

Q = cirq.LineQubit.range(156)
Z = sympy.symbols("z:12")

# Each measured bit is the value of one symbol. By name, z10 and z11 sort before z2, and the key "if" before "m".
ORDER = [9, 2, 14, 0, 5, 11, 3, 15, 7, 1, 12, 6]
ECHO = cirq.Circuit.from_moments(
    [phased(symbol)(Q[qubit]) for symbol, qubit in zip(Z, ORDER, strict=True)],
    [cirq.measure([Q[q] for q in ORDER[:9]], key="m"), cirq.measure([Q[q] for q in ORDER[9:]], key="if")],
)
JOB = BackendJob(
    id="bornline-echo",
    points=[{f"z{site}": float(site == one) for site in range(12)} for one in range(12)],
    repetitions=5,
    readout={"m": list(map(str, ORDER[:9])), "if": list(map(str, ORDER[9:]))},
)


def sent(backend, job=JOB, circuit=ECHO):
    return replace(job, handle=backend.submit(job, circuit), account=backend.account)
