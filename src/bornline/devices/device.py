"""One way to sample a model, whatever does the sampling."""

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
from bornline.core.noise import Noise
from bornline.core.protocols import Model, QuantumModel, StateVectorModel, UnconditionalModel
from bornline.core.registry import load_connector
from bornline.core.samples import Samples, join_batches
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


def _named_backend(name: str) -> Backend:
    entry = device_entry(name)
    connect = load_connector(entry)
    backend: Backend = connect(name.partition(":")[2]) if entry.target else connect()
    backend.name = name  # jobs and budgets are recorded under the name that the user wrote
    return backend


@dataclass(frozen=True)
class Device:
    """A simulator or a quantum processor, and the terms on which to use it.

    Attributes:
        target: "exact", "noisy", "qsim", "qvm:NAME", "google:PROCESSOR", "ionq:TARGET", or any `cirq.Sampler`.
        noise: The error rates of "noisy".
        circuits: How many circuits, each with its own random bits, share one input's shots.
        decouple: Put X pulses on idle qubits.
        jobs: The folder that records jobs and raw shots. A device that may charge needs one.
        budget: The most shots that the folder may ever record as sent to this device.
        timeout: The seconds to wait for a service without any job arriving.
        constraints: For a `cirq.Sampler`: the `cirq.Device` to place circuits on and validate them against.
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
                connect = Retry(target, min(self.timeout, 60)).call
                return connect(lambda: _named_backend(target)) if is_remote(target) else _named_backend(target)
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

    def _checked(self, model: Model, shots: int, x: ArrayLike | None) -> Bits:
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
    def _folder(self) -> Iterator[Path]:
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
        """What `sample` would do with the same arguments. Nothing is sent or written."""
        inputs = self._checked(model, shots, x)
        if not takes_jobs(self.target):
            return SamplingPlan(str(self.target), True, len(inputs) * shots)
        with self._folder() as root:
            return self._request(_runnable(model), inputs, shots, seed, root).plan()

    def provenance(self, plan: SamplingPlan, seed: int) -> dict[str, Any]:
        """What to store with the shots of this plan."""
        origin = {"device": plan.device, "simulated": plan.simulated, "seed": seed}
        if plan.forms:
            return origin | {"forms": plan.forms, "qubits": plan.qubits, "predicted_fidelity": plan.predicted_fidelity}
        return origin | ({"noise": vars(self.noise)} if self.target == "noisy" else {})

    def check_budget(self, plan: SamplingPlan) -> None:
        """Raise InputError if the plan would pass the budget."""
        if self.budget is not None and plan.new_shots and plan.spent + plan.new_shots > self.budget:
            raise InputError(
                f"{plan.new_shots:,} more shots on {plan.device}, after the {plan.spent:,} already spent, would pass "
                f"the budget of {self.budget:,}. Nothing was sent. Ask for fewer shots, or raise the budget."
            )

    def stream(self, model: Model, shots: int, x: ArrayLike | None = None, *, seed: int = 0) -> Iterator[Samples]:
        """Like `sample`, in batches. The exact and noisy devices then need little memory for any number of shots."""
        inputs = self._checked(model, shots, x)
        if takes_jobs(self.target):
            yield run_jobs(self, _runnable(model), inputs, shots, seed)
            return
        noise_rng = rng_for(seed, "noise")
        for batch in sample_batches(model, inputs, shots, rng_for(seed, "sample")):
            if self.target == "noisy" and isinstance(model, QuantumModel):
                yield model.add_noise(batch, self.noise, noise_rng)
            else:
                yield batch

    def sample(self, model: Model, shots: int, x: ArrayLike | None = None, *, seed: int = 0) -> Samples:
        """`shots` rows for each row of x (all zeros by default). A short reply from a service gives fewer.

        The same arguments and `jobs` folder name the same jobs: calling again collects them, and sends only
        those that are missing. For fresh shots, change the seed.

        Raises:
            DeviceError: If a job failed, or the service refused or kept us waiting past the timeout.
        """
        return join_batches(self.stream(model, shots, x, seed=seed))


def _runnable(model: Model) -> Runnable:
    if not isinstance(model, Runnable):
        raise InputError(f"A {type(model).__name__} cannot be run as jobs. Use the device 'exact' or 'noisy'.")
    return model


def run_jobs(device: Device, runnable: Runnable, inputs: Bits, shots: int, seed: int) -> Samples:
    """Sample on a device that takes jobs, within its budget, and with every job on record."""
    from filelock import FileLock

    from bornline.devices.ledger import device_folder
    from bornline.devices.runner import Runner

    backend = device._backend
    if device.jobs is None and not backend.local:
        raise InputError(f"{backend.name} may charge for shots, so give `jobs`, a folder in which to record them.")
    with device._folder() as root, ExitStack() as stack:
        if not backend.local or device.budget is not None:  # one buyer at a time, or two could both fit the budget
            root.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(f"{device_folder(root, backend.name)}.lock"))
        request = device._request(runnable, inputs, shots, seed, root)
        device.check_budget(request.plan())
        request.record()
        Runner(backend, device.timeout).run(request.orders)
        return request.rows()


def is_simulated(device: Device) -> bool:
    return not takes_jobs(device.target) or device._backend.simulated
