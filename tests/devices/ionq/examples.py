"""The circuits, jobs and helpers that the tests of IonQ share."""

from dataclasses import replace

import cirq
import sympy

from bornline.devices.backend import (
    BackendJob,
)
from tests.support.services.base import HttpReply
from tests.support.unitaries import phased

FORTE = "qpu.forte-1"
Q = cirq.LineQubit.range(40)
Z = sympy.symbols("z:4")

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


def send(backend, job=COUNTING, circuit=COUNTER):
    return replace(job, handle=backend.submit(job, circuit), account=backend.account)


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
