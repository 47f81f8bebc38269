"""Google's path, through the SDK's own simulated engine and virtual devices."""

import inspect
from dataclasses import replace
from pathlib import Path

import cirq
import cirq_google
import numpy as np
import pytest
from cirq_google.engine import engine_validator
from cirq_google.engine.engine_client import EngineException
from cirq_google.engine.local_simulation_type import LocalSimulationType

from bornline import IDQNN, Device, DeviceError, InputError, lattice, read_samples, save_model, xeb
from bornline.devices.google import EngineBackend, real_engine

MODEL = IDQNN(lattice(1, 2, 3), [0.4, -1.2, 2.0, 0.9, -2.5, 1.4])


class Faulty(cirq.Sampler):
    """Counts the shots that it is asked for. `faults` has an exception, or a change to the reply, for each job."""

    def __init__(self):
        self.shots, self.faults, self._simulator = 0, [], cirq.Simulator(seed=0)

    def run_sweep(self, program, params, repetitions=1):
        self.shots += len(params) * repetitions
        fault = (self.faults.pop(0) if self.faults else None) or list
        if isinstance(fault, BaseException):
            raise fault
        return fault(self._simulator.run_sweep(program, params, repetitions))


class Service:
    """An engine that outlives each client, as the real one does, and runs every job once."""

    def __init__(self, folder):
        self.folder, self.sampler, self.refusals, self.calls = folder, Faulty(), [], []
        self.processor = cirq_google.engine.SimulatedLocalProcessor(
            processor_id="chip",
            sampler=self.sampler,
            device=cirq_google.engine.create_device_from_processor_id("willow_pink"),
            calibrations={0: cirq_google.engine.load_median_device_calibration("willow_pink")},
            validator=engine_validator.create_engine_validator(max_repetitions=1000),
            program_validator=engine_validator.create_program_validator(),
            simulation_type=LocalSimulationType.ASYNCHRONOUS,
        )
        self.engine, accept = cirq_google.engine.SimulatedLocalEngine([self.processor]), self.processor.run_sweep

        def run_sweep(*args, **kwargs):
            self.calls.append((args, kwargs))
            refusal, arrives = (self.refusals.pop(0) if self.refusals else None) or (None, True)
            if arrives:
                accept(*args, **kwargs)._thread.shutdown(wait=True)  # one at a time keeps the faults in order
            if refusal:
                raise refusal

        self.processor.run_sweep = run_sweep

    def sample(self, **options):
        backend = EngineBackend("google:chip", self.engine, "chip")
        backend.limits = replace(backend.limits, shots=1000)
        return Device(backend, circuits=16, jobs=self.folder, **options).sample(MODEL, 4000)


@pytest.fixture
def service(tmp_path):
    return Service(tmp_path / "jobs")


def assert_whole(rows):
    assert np.bincount(rows.group).tolist() == [250] * 16
    assert abs(xeb(rows, MODEL).value - 1) < 3 * xeb(rows, MODEL).stderr


def test_one_circuit_and_a_sweep_are_split_to_the_services_limits(service):
    assert_whole(service.sample())
    assert len(service.calls) == 4
    assert len({circuit.freeze() for (circuit,), _ in service.calls}) == 1
    assert_whole(service.sample())
    assert service.sampler.shots == 4000


def test_our_calls_fit_the_real_client(service):
    service.sample()
    args, kwargs = service.calls[0]
    engine = real_engine("project")  # it connects only when asked for something
    bound = inspect.signature(engine.get_processor("chip").run_sweep_async).bind(*args, **kwargs)
    assert bound.arguments["job_id"] == bound.arguments["program_id"]
    assert engine.context._serialize_program(args[0]).ByteSize() > 0
    assert engine.context._serialize_run_context(kwargs["params"], kwargs["repetitions"]).ByteSize() > 0
    assert engine.get_program("p").get_job("j").job_id == "j"
    assert not engine.context.enable_streaming


@pytest.mark.parametrize(
    "refusal",
    [(EngineException("slow down", 429), False), (TimeoutError(), True), (EngineException("exists", 409), True)],
)
def test_passing_errors_cost_nothing(service, refusal):
    service.refusals = [None, refusal]
    assert_whole(service.sample())
    assert service.sampler.shots == 4000


def test_a_job_that_arrived_in_spite_of_a_refusal_is_not_bought_again(service):
    service.refusals = [(EngineException("token expired", 401), True)]
    with pytest.raises(DeviceError, match="token expired"):
        service.sample()
    assert_whole(service.sample())
    assert service.sampler.shots == 4000


def test_a_final_error_stops_the_run_and_it_resumes(service):
    service.refusals = [None, (EngineException("no permission", 403), False)]
    with pytest.raises(DeviceError, match="no permission"):
        service.sample()
    assert len(service.calls) == 2
    assert_whole(service.sample())
    assert service.sampler.shots == 4000


def test_a_failed_job_alone_is_sent_again(service):
    service.sampler.faults = [None, RuntimeError("the fridge warmed up")]
    with pytest.raises(DeviceError, match="fridge"):
        service.sample()
    assert_whole(service.sample())
    assert service.sampler.shots == 5000


def test_a_job_that_outlasts_the_time_limit_is_collected_later(service, monkeypatch):
    def never(_):
        raise TimeoutError

    with monkeypatch.context() as patch:
        patch.setattr(cirq_google.engine.SimulatedLocalJob, "results", never)
        with pytest.raises(DeviceError, match="still queued or running"):
            service.sample(timeout=0.3)
    assert_whole(service.sample())
    assert service.sampler.shots == 4000


def test_a_reply_that_lacks_a_circuit_keeps_the_others_in_their_places(service):
    service.sampler.faults = [lambda results: results[:0:-1]]
    rows = service.sample()
    assert rows.shots == 3750
    assert abs(xeb(rows, MODEL).value - 1) < 3 * xeb(rows, MODEL).stderr


def test_a_plain_sampler_needs_a_record_and_is_not_silently_run_twice(tmp_path):
    sampler = Faulty()
    with pytest.raises(InputError, match="may charge"):
        Device(sampler).sample(MODEL, 100)
    sampler.faults, device = [None, KeyboardInterrupt()], Device(sampler, circuits=75, jobs=tmp_path)
    with pytest.raises(KeyboardInterrupt):
        device.sample(MODEL, 750)
    with pytest.raises(DeviceError, match="cannot say whether it ran"):
        replace(device).sample(MODEL, 750)
    assert sampler.shots == 500
    assert replace(device).sample(MODEL, 750).shots == 750
    assert sampler.shots == 1000


@pytest.mark.parametrize(("x", "form"), [("000000", "deep"), ("001000", "deep with reset")])
def test_willow_from_the_command_line(cli, x, form):
    save_model("m.json", MODEL)
    words = [
        "sample",
        "m.json",
        "--device",
        "qvm:willow_pink",
        "--x",
        x,
        "--shots",
        4000,
        "--circuits",
        32,
        "--seed",
        1,
    ]
    result = cli(*words, "-o", "s.parquet", "--json").json
    score = xeb(read_samples("s.parquet"), MODEL)
    assert (result["forms"], result["simulated"]) == ([form], True)
    assert abs(score.value - result["predicted_fidelity"]) < 3 * score.stderr + 0.03 < 0.6
    assert {path.name for path in Path().iterdir()} == {"m.json", "s.parquet"}


def test_a_chip_without_reset_takes_the_shallow_circuit_or_says_why_not(rng):
    assert Device("qvm:rainbow").plan(MODEL, 10, "001000").forms == ("shallow",)
    with pytest.raises(InputError, match=r"mid-circuit measurement and reset.*needs 47 qubits, and it has 23"):
        Device("qvm:rainbow").plan(IDQNN.random(lattice(2, 2, 12), rng), 10, np.arange(48) == 5)


def test_hardware_needs_a_project(monkeypatch):
    monkeypatch.delenv("GOOGLE_CLOUD_PROJECT", raising=False)
    with pytest.raises(InputError, match="GOOGLE_CLOUD_PROJECT"):
        Device("google:chip").plan(MODEL, 10)
