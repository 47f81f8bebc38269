"""Signing in to IBM, and its instances, plans and processors."""

import subprocess
import sys

import pytest
from qiskit_ibm_runtime import QiskitRuntimeService

from bornline import InputError
from bornline.devices.backend import (
    RefusedError,
    TransientError,
)
from bornline.devices.credentials import without_secrets
from bornline.devices.ibm import connect
from tests.devices.ibm.examples import ECHO, JOB, sent
from tests.support.services.base import EXPIRY_REASON, HttpReply
from tests.support.services.ibm import API_KEY, CRN, error_reply

SECOND_CRN = CRN.replace("first", "second")


@pytest.mark.parametrize(("plan", "per_second"), [("pay-as-you-go", 1.6), ("open", 0), ("premium", None)])
def test_the_price_is_that_of_the_instances_plan(plan, per_second, service):
    service.plans[CRN] = plan
    backend = connect("Lagoon")
    assert (backend.name, backend.account) == ("ibm:ibm_lagoon", CRN)
    assert (backend.price and backend.price.per_second) == per_second


def test_a_free_instance_comes_first_and_a_job_is_sought_in_its_own_instance(service, backend, monkeypatch):
    job = sent(backend)
    service.plans[SECOND_CRN] = "open"
    free = connect("lagoon")
    assert (free.account, free.find(job), len(free.collect(job))) == (SECOND_CRN, job.handle, 12)
    monkeypatch.setenv("QISKIT_IBM_INSTANCE", CRN)
    assert connect("lagoon").account == CRN
    del service.plans[CRN]
    with pytest.raises(InputError, match="QISKIT_IBM_INSTANCE"):
        connect("lagoon")
    monkeypatch.delenv("QISKIT_IBM_INSTANCE")
    with pytest.raises(RefusedError, match="do not reach the instance"):
        connect("lagoon").find(job)


@pytest.mark.parametrize("ending", ["/token", "/search", "/backends", "/configuration", "/properties"])
def test_a_passing_fault_while_connecting_is_not_taken_for_a_wrong_name_or_key(ending, service):
    service.overrides = {(method, ending): error_reply(502, "Bad gateway.") for method in ("GET", "POST")}
    with pytest.raises(TransientError, match="Bad gateway"):
        connect("lagoon")
    assert sum(request.path.endswith(ending) for request in service.requests) == 1


def test_a_saved_account_is_used_and_its_key_stays_secret(service, monkeypatch, capfd):
    monkeypatch.delenv("QISKIT_IBM_TOKEN")
    with pytest.raises(InputError, match=r"no credentials.*QISKIT_IBM_TOKEN"):
        connect("lagoon")
    service.accounts_file.write_text("{")
    with pytest.raises(InputError, match="cannot be read"):
        connect("lagoon")
    service.accounts_file.unlink()
    monkeypatch.setattr("bornline.devices.credentials._remembered", set())
    QiskitRuntimeService.save_account(token=API_KEY, instance=CRN)
    backend = connect("lagoon")
    assert without_secrets(" ".join(service.secrets)) == "[hidden] [hidden]"

    service.expired = True
    for request in (lambda: connect("lagoon"), lambda: backend.submit(JOB, ECHO)):
        with pytest.raises(RefusedError, match=EXPIRY_REASON) as raised:
            request()
        assert not any(secret in str(raised.value) for secret in service.secrets)
    assert capfd.readouterr().err == ""


def test_a_failed_renewal_of_the_access_token_is_reported_and_can_be_repeated(service, backend, monkeypatch):
    monkeypatch.setattr("ibm_cloud_sdk_core.token_managers.token_manager.time.sleep", pytest.fail)
    backend._service.client(CRN)._session.auth._handler.tm.expire_time = 0
    service.overrides = {("POST", "/token"): HttpReply(500, {"errorMessage": "Come back later."})}
    with pytest.raises(TransientError, match="Come back later"):
        backend.find(JOB)
    service.overrides = {}
    assert backend.find(JOB) is None


def test_a_misspelt_name_is_an_input_error_and_a_retired_chip_still_gives_its_jobs(service, backend):
    with pytest.raises(InputError, match="Did you mean 'ibm_lagoon'"):
        connect("lagon")
    job = sent(backend)
    service.retired = True
    retired = connect("lagoon")
    assert (retired.name, len(retired.collect(job)), backend.why_closed) == (backend.name, 12, None)
    assert "retired" in retired.why_closed


def test_what_will_hold_a_job_in_the_queue_is_noted(service, backend):
    service.status, service.is_out_of_time = "maintenance", True
    paused, used_up = connect("lagoon").chip.notes
    assert ("maintenance" in paused, "all of its time" in used_up, backend.chip.notes) == (True, True, ())


_ON_SHORT_THREADS = """
from concurrent.futures import ThreadPoolExecutor

def use_qiskit(number):
    import bornline.devices.ibm
    from qiskit import QuantumCircuit

    QuantumCircuit(5).measure_all()

for number in range(20):
    with ThreadPoolExecutor(1 + number % 3) as threads:
        list(threads.map(use_qiskit, range(1 + number % 3)))
"""


@pytest.mark.soak
def test_qiskit_survives_the_end_of_the_thread_that_first_needed_it():
    assert subprocess.run([sys.executable, "-c", _ON_SHORT_THREADS], check=False).returncode == 0
