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

from bornline.arrays import Bits
from bornline.devices.names import check_name, is_remote, takes_jobs
from bornline.devices.noise import Noise
from bornline.devices.plan import Plan
from bornline.errors import DeviceError, InputError, shown
from bornline.formats.files import PathLike
from bornline.idqnn.model import IDQNN
from bornline.iqp.born import BornMachine
from bornline.iqp.walsh import check_fits
from bornline.model import CircuitModel, Model, draw, inputs_for
from bornline.samples import Samples, joined
from bornline.seeds import rng_for

if TYPE_CHECKING:
    import cirq

    from bornline.devices.backend import Backend
    from bornline.devices.jobs import Request
    from bornline.devices.subjects import Subject


def _named_backend(name: str) -> Backend:
    vendor, _, target = name.partition(":")
    if vendor == "qsim":
        import cirq
        import qsimcirq

        from bornline.devices.backend import SamplerBackend
        from bornline.devices.chip import Chip

        chip = Chip(tuple(cirq.LineQubit.range(1000)), decouples=False)
        return SamplerBackend(name, lambda seed: qsimcirq.QSimSimulator(seed=seed % 2**32), chip, simulated=True)
    if vendor == "ionq":
        try:
            from bornline.devices.ionq import IonQBackend
        except ModuleNotFoundError:
            raise InputError("ionq: devices need cirq-ionq. Install bornline with its [ionq] extra.") from None
        return IonQBackend(target)
    from bornline.devices import google

    return google.virtual_device(target) if vendor == "qvm" else google.google_device(target)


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
    circuits: int = field(default=100, kw_only=True)
    decouple: bool = field(default=True, kw_only=True)
    jobs: PathLike | None = field(default=None, kw_only=True)
    budget: int | None = field(default=None, kw_only=True)
    timeout: float = field(default=3600, kw_only=True)
    constraints: cirq.Device | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if isinstance(self.target, str):
            check_name(self.target)
        if self.circuits < 1 or not self.timeout > 0 or (self.budget or 0) < 0:
            raise InputError("A device needs circuits and timeout above 0, and a budget of 0 or more.")

    @cached_property
    def _backend(self) -> Backend:
        import cirq

        from bornline.devices.backend import Backend, RefusedError, SamplerBackend
        from bornline.devices.chip import Chip
        from bornline.devices.runner import Patience, scrubbed

        target = self.target
        if isinstance(target, Backend):
            return target
        if isinstance(target, str):
            try:
                connect = Patience(target, min(self.timeout, 60)).insist
                return connect(lambda: _named_backend(target)) if is_remote(target) else _named_backend(target)
            except RefusedError as error:
                raise DeviceError(
                    f"{target} refused a request: {scrubbed(error)}. Check the name and the credentials."
                ) from None
        if not isinstance(target, cirq.Sampler):
            raise InputError(f"A device is a name or a cirq.Sampler, not {shown(target)}.")
        simulated = isinstance(target, cirq.SimulatesSamples)
        chip = Chip.of(self.constraints or cirq.UNCONSTRAINED_DEVICE)
        return SamplerBackend(type(target).__name__, lambda _: target, chip, simulated=simulated)

    def _checked(self, model: Model, shots: int, x: ArrayLike | None) -> Bits:
        if self.target != "exact" and not isinstance(model, IDQNN | BornMachine | CircuitModel):
            raise InputError("A classical model has no circuit, so only the device 'exact' can sample it.")
        if shots < 1:
            raise InputError(f"shots is {shots}. It must be 1 or more.")
        inputs = inputs_for(model, x)
        if isinstance(model, BornMachine):
            model.no_input(inputs)
            if not takes_jobs(self.target):
                check_fits(model.n)
        return inputs

    @contextmanager
    def _folder(self) -> Iterator[Path]:
        if self.jobs is not None:
            yield Path(self.jobs)
            return
        with tempfile.TemporaryDirectory() as name:
            yield Path(name)

    def _request(self, subject: Subject, inputs: Bits, shots: int, seed: int, root: Path) -> Request:
        from bornline.devices.jobs import Request

        return Request(subject, self._backend, inputs, shots, self.circuits, seed, self.decouple, root)

    def plan(self, model: Model, shots: int, x: ArrayLike | None = None, *, seed: int = 0) -> Plan:
        """What `sample` would do with the same arguments. Nothing is sent or written."""
        inputs = self._checked(model, shots, x)
        if not takes_jobs(self.target):
            return Plan(str(self.target), True, len(inputs) * shots)
        with self._folder() as root:
            return self._request(_subject(model), inputs, shots, seed, root).plan()

    def provenance(self, plan: Plan, seed: int) -> dict[str, Any]:
        """What to store with the shots of this plan."""
        origin = {"device": plan.device, "simulated": plan.simulated, "seed": seed}
        if plan.forms:
            return origin | {"forms": plan.forms, "qubits": plan.qubits, "predicted_fidelity": plan.predicted_fidelity}
        return origin | ({"noise": vars(self.noise)} if self.target == "noisy" else {})

    def check_budget(self, plan: Plan) -> None:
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
            yield run_jobs(self, _subject(model), inputs, shots, seed)
            return
        noise_rng = rng_for(seed, "noise")
        for batch in draw(model, inputs, shots, rng_for(seed, "sample")):
            if self.target == "exact":
                yield batch
            elif isinstance(model, IDQNN):
                yield self.noise.apply(batch, model.graph, noise_rng)
            elif isinstance(model, CircuitModel):
                yield model.sample_noisily(batch.x, noise_rng, self.noise)
            elif isinstance(model, BornMachine):
                from bornline.devices.trajectories import with_errors

                yield with_errors(model, batch, self.noise, noise_rng)

    def sample(self, model: Model, shots: int, x: ArrayLike | None = None, *, seed: int = 0) -> Samples:
        """`shots` rows for each row of x (all zeros by default). A short reply from a service gives fewer.

        The same arguments and `jobs` folder name the same jobs: calling again collects them, and sends only
        those that are missing. For fresh shots, change the seed.

        Raises:
            DeviceError: If a job failed, or the service refused or kept us waiting past the timeout.
        """
        return joined(self.stream(model, shots, x, seed=seed))


def _subject(model: Model) -> Subject:
    from bornline.devices.subjects import Born, Network, Prepared

    if isinstance(model, CircuitModel):
        return Prepared(model)
    assert isinstance(model, IDQNN | BornMachine)
    return Network(model) if isinstance(model, IDQNN) else Born(model)


def run_jobs(device: Device, subject: Subject, inputs: Bits, shots: int, seed: int) -> Samples:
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
        request = device._request(subject, inputs, shots, seed, root)
        device.check_budget(request.plan())
        request.record()
        Runner(backend, device.timeout).run(request.orders)
        return request.rows()


def is_simulated(device: Device) -> bool:
    return not takes_jobs(device.target) or device._backend.simulated
