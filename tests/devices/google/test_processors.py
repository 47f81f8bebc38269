"""Signing in to the Quantum Engine, and its processors, configurations and calibrations."""

import math
import subprocess
import sys

import pytest

from bornline import InputError, save_model
from bornline.devices.backend import (
    RefusedError,
    TransientError,
)
from bornline.devices.google import google_device
from tests.devices.google.examples import BITS, CIRCUIT, CORNER, JOB, A, B, C, bits_of, send
from tests.support.purchases import MODEL
from tests.support.services.base import EXPIRY_REASON
from tests.support.services.google import PROCESSOR, PROJECT
from tests.support.services.google_chips import Layout


@pytest.mark.parametrize(
    ("variables", "config"),
    [
        ({"RUN": "monday", "CONFIG": "corner"}, ("monday", "corner")),
        ({"CONFIG": "corner"}, ("current", "corner")),
        ({"RUN": "monday"}, ("monday", "default")),
        ({}, ("current", "default")),
    ],
)
def test_a_configuration_has_its_own_chip_and_runs_the_job(service, monkeypatch, variables, config):
    service.configs[config] = Layout(CORNER, cz_error=0.02)
    for name, value in variables.items():
        monkeypatch.setenv(f"BORNLINE_GOOGLE_{name}", value)
    backend = google_device(PROCESSOR)
    assert (backend.name, list(backend.chip.qubits)) == (service.device, CORNER)
    assert set(backend.chip.errors.two_qubit.values()) == {0.02}
    with pytest.raises(InputError, match="not on device"):
        backend.validate(CIRCUIT, JOB.points)
    send(backend, circuit=CIRCUIT.transform_qubits({A: CORNER[0], B: CORNER[1]}))
    selector = service.jobs[0].request.job.scheduling_config.processor_selector.device_config_selector
    assert (selector.run_name, selector.config_alias) == config


@pytest.mark.parametrize("default", [None, ("current", "withdrawn")])
def test_without_a_configuration_the_chip_is_the_whole_processor(service, default):
    service.default_config = default
    backend = google_device(PROCESSOR)
    assert (len(backend.chip.qubits), len(backend.chip.couplers), backend.price) == (16, 24, None)
    assert backend.chip.errors.readout[A] == pytest.approx(0.005)
    assert bits_of(backend.collect(send(backend))) == BITS


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"BORNLINE_GOOGLE_CONFIG": "cornre"}, "no configuration 'cornre' in the run 'current'. Did you mean 'corner'"),
        ({"BORNLINE_GOOGLE_RUN": "never"}, "run 'never'. That run is unknown"),
        ({"GOOGLE_CLOUD_PROJECT": ""}, "need GOOGLE_CLOUD_PROJECT"),
        ({"GOOGLE_CLOUD_PROJECT": f"projects/{PROJECT}"}, "a project's id"),
        ({"BORNLINE_GOOGLE_ENDPOINT": "http://127.0.0.1"}, "HOST:PORT"),
    ],
)
def test_a_wrong_setting_is_named(service, monkeypatch, variables, message):
    service.page_size = 1
    service.configs["current", "corner"] = Layout(CORNER)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    with pytest.raises(InputError, match=message):
        google_device(PROCESSOR)


def test_half_a_configurations_name_needs_a_default_and_a_misspelt_processor_gets_a_suggestion(service, monkeypatch):
    service.default_config = None
    monkeypatch.setenv("BORNLINE_GOOGLE_CONFIG", "default")
    with pytest.raises(InputError, match="Set both"):
        google_device(PROCESSOR)
    with pytest.raises(InputError, match="Did you mean 'aspen'"):
        google_device("aspne")


@pytest.mark.parametrize("content", [None, "{", "[]", '{"type": "service_account"}'])
def test_a_missing_or_malformed_key_names_the_fix(service, content):
    service.key_file.unlink()
    if content:
        service.key_file.write_text(content)
    with pytest.raises(InputError, match="gcloud auth application-default login"):
        google_device(PROCESSOR)


@pytest.mark.parametrize(("status", "error_class"), [(None, RefusedError), (503, TransientError)])
def test_a_failed_sign_in_is_tried_once_and_shows_no_secret(service, capfd, caplog, status, error_class):
    service.expired = True
    service.sign_in_status = status
    with pytest.raises(error_class, match=str(status or EXPIRY_REASON)) as caught:
        google_device(PROCESSOR)
    shown = f"{caught.value} {capfd.readouterr()} {caplog.text}"
    assert not [secret for secret in service.secrets if secret[:20] in shown]
    assert (len(service.requests), service.calls) == (1, [])


def test_no_token_goes_to_an_endpoint_without_tls(service, monkeypatch):
    monkeypatch.setenv("BORNLINE_GOOGLE_ENDPOINT", f"127.0.0.1:{service.add_plain_port()}")
    with pytest.raises(TransientError, match=r"(?i)handshake"):
        google_device(PROCESSOR)
    assert service.calls == []


def test_dead_missing_and_meaningless_error_rates(service):
    one_qubit = service.whole.metrics["single_qubit_rb_pauli_error_per_gate"]
    one_qubit.update({(A,): [math.nan], (B,): [0.03], (C,): [-1e-5]})
    service.whole.metrics["two_qubit_parallel_cz_gate_xeb_pauli_error_per_cycle"][A, B] = [1.2]
    chip = google_device(PROCESSOR).chip
    assert [chip.errors.one_qubit[qubit] for qubit in (A, B, C)] == [0.03, 0.03, 0]
    assert chip.dead_couplers == [{A, B}]
    one_qubit.clear()
    assert google_device(PROCESSOR).chip.errors is None


def test_an_inactive_processor_is_closed_but_its_jobs_are_collected(service, backend):
    job = send(backend)
    service.health = "DOWN"
    assert google_device(PROCESSOR).why_closed is None
    service.health = "INACTIVE"
    service.edits["GetQuantumProcessor"] = lambda reply: setattr(reply, "device_spec", None)
    closed = google_device(PROCESSOR)
    assert (closed.why_closed, bits_of(closed.collect(job))) == ("it is inactive", BITS)


@pytest.mark.soak
def test_a_child_process_needs_only_the_environment_and_ends_quietly(service, tmp_path):
    save_model(tmp_path / "m.json", MODEL)
    words = ["sample", "m.json", "--device", service.device, "--shots", "400", "--jobs", "jobs", "-o", "s.parquet"]
    done = subprocess.run([sys.executable, "-m", "bornline", *words], cwd=tmp_path, capture_output=True, timeout=300)
    assert (done.returncode, service.shots_bought) == (0, 400), done.stderr
    assert b"grpc" not in done.stderr.lower()
