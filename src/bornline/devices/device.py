"""`Device`, which samples a model in the same way on every simulator and quantum processor.

The devices "exact" and "noisy" draw their shots directly from the model. All others run circuits as jobs. The modules
for jobs import Cirq, which takes seconds, so they are imported only when they are needed.
"""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from bornline.circuits.runnable import Runnable
from bornline.core.batches import join_batches
from bornline.core.noise import Noise
from bornline.core.protocols import Model, QuantumModel, StateVectorModel, UnconditionalModel
from bornline.core.registry import load_connector
from bornline.core.samples import Samples
from bornline.core.sampling import checked_inputs, sample_batches
from bornline.devices.names import check_name, device_entry, is_remote, takes_jobs
from bornline.devices.plan import SamplingPlan
from bornline.devices.settings import BUDGET, CIRCUITS, DECOUPLE, TIMEOUT
from bornline.formats.files import PathLike
from bornline.runtime.arrays import Bits
from bornline.runtime.errors import DeviceError, InputError, quoted
from bornline.runtime.seeds import rng_for

if TYPE_CHECKING:
    import cirq

    from bornline.devices.backend import Backend
    from bornline.devices.jobs import Placements, Request


_MAX_CONNECT_SECONDS = 60


def _connect(name: str) -> Backend:
    """Return the backend for a device's name, such as "ionq:simulator"."""
    entry = device_entry(name)
    connect = load_connector(entry)
    backend: Backend = connect(name.partition(":")[2]) if entry.target else connect()
    backend.name = name  # jobs and budgets are recorded under the name that the user wrote
    return backend


@dataclass(frozen=True)
class Device:
    """A simulator or a quantum processor, together with the settings for using it.

    Attributes:
        target: "exact", "noisy", "qsim", "qvm:NAME", "google:PROCESSOR", "ionq:TARGET", the name of a device that
            another package adds, or any `cirq.Sampler`.
        noise: The error rates of the device "noisy".
        circuits: The number of circuits, each with its own random bits, among which one input's shots are divided.
        decouple: Whether to put X pulses on idle qubits, to protect them from dephasing.
        jobs: The folder in which to record jobs and their raw shots. A device that may cost money needs one.
        budget: The maximum number of shots ever to send to this device, counted over all the jobs in that folder.
        timeout: The number of seconds to wait for a service's next finished job.
        constraints: If the target is a `cirq.Sampler`, the `cirq.Device` whose qubits and gates circuits must use.

    Raises:
        InputError: There is no device of that name, or a number is out of range.

    Examples:
        >>> from bornline import IDQNN, Device, Noise, lattice
        >>> model = IDQNN(lattice(1, 2, depth=2), [0.4, 1.1, 2.0, 0.7])
        >>> Device("noisy", noise=Noise(readout=0.02)).sample(model, shots=500, seed=1)
        Samples(500 shots of 4 bits)
    """

    target: str | cirq.Sampler = "exact"
    noise: Noise = field(default_factory=Noise, kw_only=True)
    circuits: int = field(default=CIRCUITS.default, kw_only=True)
    decouple: bool = field(default=DECOUPLE.default, kw_only=True)
    jobs: PathLike | None = field(default=None, kw_only=True)
    budget: int | None = field(default=BUDGET.default, kw_only=True)
    timeout: float = field(default=TIMEOUT.default, kw_only=True)
    constraints: cirq.Device | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if isinstance(self.target, str):
            check_name(self.target)
        if self.circuits < 1 or not self.timeout > 0 or (self.budget or 0) < 0:
            raise InputError("A device needs circuits and timeout above 0, and a budget of 0 or more.")

    @cached_property
    def _backend(self) -> Backend:
        import cirq

        from bornline.circuits.chip import Chip
        from bornline.devices.backend import Backend, RefusedError, SamplerBackend
        from bornline.devices.runner import Retry, without_secrets

        target = self.target
        if isinstance(target, Backend):
            return target
        if isinstance(target, str):
            try:
                if is_remote(target):
                    return Retry(target, min(self.timeout, _MAX_CONNECT_SECONDS)).call(lambda: _connect(target))
                return _connect(target)
            except RefusedError as error:
                raise DeviceError(
                    f"{target} refused a request: {without_secrets(error)}. Check the name and the credentials."
                ) from None
        if not isinstance(target, cirq.Sampler):
            raise InputError(f"A device is a name or a cirq.Sampler, not {quoted(target)}.")
        simulated = isinstance(target, cirq.SimulatesSamples)
        chip = Chip.of(self.constraints or cirq.UNCONSTRAINED_DEVICE)
        return SamplerBackend(type(target).__name__, lambda _: target, chip, simulated=simulated)

    @cached_property
    def _placements(self) -> Placements:
        from bornline.devices.jobs import Placements

        return Placements(self._backend, self.decouple)

    def _checked_inputs(self, model: Model, shots: int, x: ArrayLike | None) -> Bits:
        """Raise InputError unless this device can sample the model, and return x as an array of inputs."""
        if self.target != "exact" and not isinstance(model, QuantumModel):
            raise InputError("A classical model has no circuit, so only the device 'exact' can sample it.")
        if shots < 1:
            raise InputError(f"shots is {shots}. It must be 1 or more.")
        inputs = checked_inputs(model, x)
        if isinstance(model, UnconditionalModel):
            model.check_no_input(inputs)
        if isinstance(model, StateVectorModel) and not takes_jobs(self.target):
            model.check_fits_in_memory()
        return inputs

    @contextmanager
    def _jobs_folder(self) -> Iterator[Path]:
        """Yield the folder for the jobs' records, which is a temporary one if the user gave none."""
        if self.jobs is not None:
            yield Path(self.jobs)
            return
        with tempfile.TemporaryDirectory() as name:
            yield Path(name)

    def _request(self, runnable: Runnable, inputs: Bits, shots: int, seed: int, root: Path) -> Request:
        from bornline.devices.jobs import Request

        return Request(
            runnable, self._backend, inputs, shots, self.circuits, seed, self.decouple, root, self._placements
        )

    def plan(self, model: Model, shots: int, x: ArrayLike | None = None, *, seed: int = 0) -> SamplingPlan:
        """Work out what `sample` would do with the same arguments. Nothing is sent or written.

        Args:
            model: The model to sample.
            shots: The number of shots for each input.
            x: One input, or one row per input. By default it is all zeros.
            seed: The seed that `sample` would get. It determines which recorded jobs can be used again.

        Returns:
            The qubits, depth, jobs and shots that it would take, and the predicted fidelity.

        Raises:
            InputError: The device cannot run this model, or x does not suit it.
        """
        inputs = self._checked_inputs(model, shots, x)
        if not takes_jobs(self.target):
            return SamplingPlan(str(self.target), True, len(inputs) * shots)
        with self._jobs_folder() as root:
            return self._request(_as_runnable(model), inputs, shots, seed, root).plan()

    def provenance(self, plan: SamplingPlan, seed: int) -> dict[str, Any]:
        """Describe where shots came from, so that this can be stored with them.

        Args:
            plan: What `plan` returned for those shots.
            seed: The seed that they were drawn with.

        Returns:
            JSON values for the `provenance` argument of `write_samples`.
        """
        origin = {"device": plan.device, "simulated": plan.simulated, "seed": seed}
        if plan.forms:
            return origin | {"forms": plan.forms, "qubits": plan.qubits, "predicted_fidelity": plan.predicted_fidelity}
        if self.target == "noisy":
            return origin | {"noise": vars(self.noise)}
        return origin

    def check_budget(self, plan: SamplingPlan) -> None:
        """Check that a plan fits the budget. `sample` and `stream` do this themselves.

        Args:
            plan: What `plan` returned.

        Raises:
            InputError: The new shots and those already spent would together pass the budget.
        """
        if self.budget is not None and plan.new_shots and plan.spent + plan.new_shots > self.budget:
            raise InputError(
                f"{plan.new_shots:,} more shots on {plan.device}, after the {plan.spent:,} already spent, would pass "
                f"the budget of {self.budget:,}. Nothing was sent. Ask for fewer shots, or raise the budget."
            )

    def stream(self, model: Model, shots: int, x: ArrayLike | None = None, *, seed: int = 0) -> Iterator[Samples]:
        """Draw the same shots as `sample`, in batches.

        On the devices "exact" and "noisy", this needs little memory for any number of shots.

        Args:
            model: The model to sample.
            shots: The number of shots for each input.
            x: One input, or one row per input. By default it is all zeros.
            seed: Determines every random choice.

        Yields:
            The shots, one batch at a time.
        """
        inputs = self._checked_inputs(model, shots, x)
        if takes_jobs(self.target):
            yield run_jobs(self, _as_runnable(model), inputs, shots, seed)
            return
        noise_rng = rng_for(seed, "noise")
        for batch in sample_batches(model, inputs, shots, rng_for(seed, "sample")):
            if self.target == "noisy" and isinstance(model, QuantumModel):
                yield model.add_noise(batch, self.noise, noise_rng)
            else:
                yield batch

    def sample(self, model: Model, shots: int, x: ArrayLike | None = None, *, seed: int = 0) -> Samples:
        """Draw shots from a model.

        Calling it again with the same arguments and the same `jobs` folder collects the same jobs, and sends only
        those that are missing. To get fresh shots, change the seed.

        Args:
            model: The model to sample. A classical model can be sampled only on the device "exact".
            shots: The number of shots for each input.
            x: One input, or one row per input. By default it is all zeros.
            seed: Determines every random choice.

        Returns:
            One row per shot. There are fewer rows than asked for if a service returned fewer.

        Raises:
            InputError: The device cannot run this model, or the shots would pass the budget.
            DeviceError: A job failed, or the service refused a request or did not answer within the timeout.
        """
        return join_batches(self.stream(model, shots, x, seed=seed))


def _as_runnable(model: Model) -> Runnable:
    if not isinstance(model, Runnable):
        raise InputError(f"A {type(model).__name__} cannot be run as jobs. Use the device 'exact' or 'noisy'.")
    return model


def run_jobs(device: Device, runnable: Runnable, inputs: Bits, shots: int, seed: int) -> Samples:
    """Sample on a device that runs jobs. Check the budget first, and record every job before it is sent."""
    from filelock import FileLock

    from bornline.devices.ledger import device_folder
    from bornline.devices.runner import JobRunner

    backend = device._backend
    if device.jobs is None and not backend.local:
        raise InputError(f"{backend.name} may charge for shots, so give `jobs`, a folder in which to record them.")
    with device._jobs_folder() as root, ExitStack() as stack:
        if not backend.local or device.budget is not None:
            # Without the lock, two processes could each fit the budget, and together pass it.
            root.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(f"{device_folder(root, backend.name)}.lock"))
        request = device._request(runnable, inputs, shots, seed, root)
        device.check_budget(request.plan())
        request.record()
        JobRunner(backend, device.timeout).run(request.jobs_to_run)
        return request.rows()


def is_simulated(device: Device) -> bool:
    """Whether the device is a simulator. This connects to its service, if it has one."""
    return not takes_jobs(device.target) or device._backend.simulated
