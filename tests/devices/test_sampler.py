"""A user's own Cirq sampler, which has no job ids."""

from dataclasses import replace

import cirq
import pytest

from bornline import Device, DeviceError, InputError
from tests.support.purchases import MODEL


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
