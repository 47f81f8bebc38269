"""`Device`, which samples a model in the same way on every simulator and quantum processor.

The devices "exact", "noisy" and "calibrated" draw their shots directly from the model. All others run circuits as jobs.
The modules for jobs and chips import Cirq, which takes seconds, so they are imported only when they are needed.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from bornline.circuits.runnable import Rehearsable, Runnable
from bornline.core.batches import join_batches
from bornline.core.noise import ErrorRates, Noise
from bornline.core.protocols import Model, StateVectorModel
from bornline.core.rounding import Roundable
from bornline.core.samples import Samples
from bornline.core.sampling import checked_inputs
from bornline.devices.arguments import check_rows_fit, inputs_to_sample
from bornline.devices.connect import connect_to
from bornline.devices.direct import draw_rounded_shots, draw_shots
from bornline.devices.dry_run import add_prediction
from bornline.devices.money.caps import Caps
from bornline.devices.names import (
    check_name,
    is_calibrated,
    takes_jobs,
    with_calibrated_prefix,
)
from bornline.devices.plan import SamplingPlan, provenance_of
from bornline.devices.prediction import chance_of_no_error
from bornline.devices.settings import BUDGET, CIRCUITS, DEBIAS, DECOUPLE, MAX_COST, MAX_SECONDS, TIMEOUT, XEB_ERROR
from bornline.formats.files import PathLike
from bornline.runtime.arrays import Bits
from bornline.runtime.errors import InputError, TooLargeError

if TYPE_CHECKING:
    import cirq

    from bornline.devices.backend import Backend
    from bornline.devices.jobs.dispatch import Dispatcher
    from bornline.devices.jobs.order import Order


@dataclass(frozen=True)
class Device:
    """A simulator or a quantum processor, together with the settings for using it.

    Attributes:
        target: "exact", "noisy", "calibrated:CHIP", "qsim", "qvm:NAME", "ibm:BACKEND", "braket:DEVICE",
            "ionq:TARGET", "google:PROCESSOR", the name of a device that another package adds, or any `cirq.Sampler`.
            CHIP is a name such as "willow_pink" or "ibm_boston", or the path of a chip's .json file.
        noise: The error rates of the device "noisy".
        circuits: The number of circuits, each with its own random bits, among which one input's shots are divided.
            If it is left at its default under a cap, the number is chosen that gives the smallest error.
        decouple: Whether to put X pulses on idle qubits, to protect them from dephasing.
        jobs: The folder in which to record jobs and their raw shots. A device that may cost money needs one.
        budget: The maximum number of shots ever to send to this device, counted over all the jobs in that folder.
        max_cost: The maximum dollars ever to spend on this device, counted in the same way.
        max_seconds: The maximum seconds of its processor ever to use, counted in the same way.
        debias: Whether a service that can, such as IonQ's, is to merge variants of each circuit.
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
    max_cost: float | None = field(default=MAX_COST.default, kw_only=True)
    max_seconds: float | None = field(default=MAX_SECONDS.default, kw_only=True)
    debias: bool = field(default=DEBIAS.default, kw_only=True)
    timeout: float = field(default=TIMEOUT.default, kw_only=True)
    constraints: cirq.Device | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if isinstance(self.target, str):
            check_name(self.target)
        if self.circuits < 1 or not self.timeout > 0 or (self.budget or 0) < 0:
            raise InputError("A device needs circuits and timeout above 0, and a budget of 0 or more.")
        MAX_COST.check(self.max_cost)
        MAX_SECONDS.check(self.max_seconds)

    @property
    def name(self) -> str:
        """What messages call the device: its target, or the class of its sampler."""
        return self.target if isinstance(self.target, str) else type(self.target).__name__

    @cached_property
    def _backend(self) -> Backend:
        backend = connect_to(self.target, self.constraints, self.timeout)
        if backend.debiased is not None:
            backend.debiased = self.debias
        return backend

    @cached_property
    def _dispatcher(self) -> Dispatcher:
        from bornline.devices.jobs.dispatch import Dispatcher

        return Dispatcher(self, self._backend)

    def _draws_directly(self, model: Model) -> bool:
        """Whether bornline's own simulator draws this model's shots, so that there are no jobs."""
        return not takes_jobs(self.target) or (is_calibrated(self.target) and isinstance(model, Rehearsable))

    def _check_fits_in_memory(self, model: Model, shots: int) -> None:
        if not self._draws_directly(model):
            check_rows_fit(shots, model.n)
        elif isinstance(model, StateVectorModel):
            model.check_fits_in_memory()

    def errors_for(self, model: Model, x: ArrayLike | None = None) -> ErrorRates | None:
        """Look up the error rates that a model's gates would have on this device. No shot is taken.

        Args:
            model: A quantum model.
            x: One input, or one row per input. By default it is all zeros.

        Returns:
            The rates, for `model.add_noise`. They are None on the devices "exact" and "qsim", which make no errors.

        Raises:
            InputError: The device has no calibration, or cannot run the model.
        """
        if self.target in ("exact", "qsim"):
            return None
        inputs = inputs_to_sample(self.target, model, 1, x, rounded=False)
        if self.target == "noisy":
            return self.noise
        calibration = self._backend.chip.errors
        if calibration is None or not isinstance(model, Rehearsable):
            raise InputError(
                f"The errors of {self.name} are not known for this model. Sample it there, and score the shots."
            )
        return self._dispatcher.placements.fixed(model, inputs).errors_from(calibration)

    def _plan(
        self, model: Model, inputs: Bits, shots: int, seed: int, rounded: bool, *, any_size: bool
    ) -> SamplingPlan:
        if not any_size:
            self._check_fits_in_memory(model, len(inputs) * shots)
        if not self._draws_directly(model):
            return self._dispatcher.plan(_order(model, inputs, shots, seed, rounded), any_size=any_size)

        circuits = min(shots, self.circuits) if rounded else 0
        plan = SamplingPlan(self.name, True, len(inputs) * shots, circuits=circuits, rounded=rounded)
        if not (is_calibrated(self.target) and isinstance(model, Rehearsable)):
            return plan
        placement = self._dispatcher.placements.fixed(model, inputs)
        errors = self.errors_for(model, inputs)
        assert errors is not None
        fidelity = chance_of_no_error(model, errors, inputs)
        notes = (*self._backend.chip.notes, *placement.notes)
        return replace(plan, qubits=placement.names, predicted_fidelity=fidelity, notes=notes)

    def plan(
        self, model: Model, shots: int, x: ArrayLike | None = None, *, seed: int = 0, rounded: bool = False
    ) -> SamplingPlan:
        """Work out what `sample` would do with the same arguments. Nothing is sent or written.

        Args:
            model: The model to sample.
            shots: The number of shots for each input.
            x: One input, or one row per input. By default it is all zeros.
            seed: The seed that `sample` would get. It determines which recorded jobs can be used again.
            rounded: Whether each circuit is to have rounded angles.

        Returns:
            The qubits, depth, jobs and shots that it would take, and the predicted fidelity.

        Raises:
            InputError: The device cannot run this model, or x does not suit it.
        """
        inputs = inputs_to_sample(self.target, model, shots, x, rounded)
        return self._plan(model, inputs, shots, seed, rounded, any_size=False)

    def dry_run(
        self,
        model: Model,
        shots: int,
        x: ArrayLike | None = None,
        *,
        seed: int = 0,
        rounded: bool = False,
        xeb_error: float = XEB_ERROR.default,
    ) -> SamplingPlan:
        """Plan as `plan` does, but also for a model that is too large to simulate, and predict the shots' XEB.

        Args:
            model: The model to sample.
            shots: The number of shots for each input.
            x: One input, or one row per input. By default it is all zeros.
            seed: The seed that `sample` would get.
            rounded: Whether each circuit is to have rounded angles.
            xeb_error: The standard error of the XEB for which to count the shots that are needed.

        Returns:
            The plan, with its prediction. A note says so if `sample` would pass a limit of this computer.

        Raises:
            InputError: The device cannot run this model, or x does not suit it.
        """
        XEB_ERROR.check(xeb_error)
        inputs = inputs_to_sample(self.target, model, shots, x, rounded)
        try:
            plan = self._plan(model, inputs, shots, seed, rounded, any_size=False)
        except TooLargeError as error:
            plan = self._plan(model, inputs, shots, seed, rounded, any_size=True)
            plan = replace(plan, notes=(*plan.notes, f"This could not be sampled here. {str(error).splitlines()[0]}"))
        return add_prediction(plan, self, model, inputs, xeb_error)

    def provenance(self, plan: SamplingPlan, seed: int) -> dict[str, Any]:
        """Describe where shots came from, so that this can be stored with them.

        Args:
            plan: What `plan` returned for those shots.
            seed: The seed that they were drawn with.

        Returns:
            JSON values for the `provenance` argument of `write_samples`. Once a service has the plan's jobs, they
            include those jobs' ids and their cost.
        """
        origin = provenance_of(plan, seed)
        if self.target == "noisy":
            return origin | {"noise": vars(self.noise)}
        return origin | self._dispatcher.receipt(plan.request) if plan.request else origin

    def check_budget(self, plan: SamplingPlan) -> None:
        """Check that a plan fits the budget and the caps. `sample`, `stream` and `submit` do this themselves.

        Args:
            plan: What `plan` returned.

        Raises:
            InputError: The new shots and those already spent would together pass one of them, or a cap cannot be kept
                because a cost is not known.
        """
        Caps(self.budget, self.max_cost, self.max_seconds).check(plan)

    def stream(
        self, model: Model, shots: int, x: ArrayLike | None = None, *, seed: int = 0, rounded: bool = False
    ) -> Iterator[Samples]:
        """Draw the same shots as `sample`, in batches.

        On the devices "exact", "noisy" and "calibrated", this needs little memory for any number of shots.

        Args:
            model: The model to sample.
            shots: The number of shots for each input.
            x: One input, or one row per input. By default it is all zeros.
            seed: Determines every random choice.
            rounded: Whether to round an IDQNN's angles at random to 0 or π/2, afresh for each circuit. The shots then
                record those angles, and `xeb` gives the model's own score from them, at any frontier width.

        Yields:
            The shots, one batch at a time.
        """
        inputs = inputs_to_sample(self.target, model, shots, x, rounded)
        self._check_fits_in_memory(model, len(inputs) * shots)
        if not self._draws_directly(model):
            yield run_jobs(self, model, inputs, shots, seed, rounded=rounded)
        elif rounded and isinstance(model, Roundable):
            yield from draw_rounded_shots(model, self.errors_for(model), shots, self.circuits, seed)
        else:
            yield from draw_shots(model, self.errors_for(model, inputs), inputs, shots, seed)

    def sample(
        self, model: Model, shots: int, x: ArrayLike | None = None, *, seed: int = 0, rounded: bool = False
    ) -> Samples:
        """Draw shots from a model.

        Calling it again with the same arguments and the same `jobs` folder collects the same jobs, and sends only
        those that are missing. To get fresh shots, change the seed.

        Args:
            model: The model to sample. A classical model can be sampled only on the device "exact".
            shots: The number of shots for each input.
            x: One input, or one row per input. By default it is all zeros.
            seed: Determines every random choice.
            rounded: Whether to round an IDQNN's angles at random to 0 or π/2, afresh for each circuit. The shots then
                record those angles, and `xeb` gives the model's own score from them, at any frontier width.

        Returns:
            One row per shot. There are fewer rows than asked for if a service returned fewer.

        Raises:
            InputError: The device cannot run this model, or the shots would pass the budget or a cap.
            DeviceError: A job failed, or the service refused a request or did not answer within the timeout.
        """
        return join_batches(self.stream(model, shots, x, seed=seed, rounded=rounded))

    def submit(
        self, model: Model, shots: int, x: ArrayLike | None = None, *, seed: int = 0, rounded: bool = False
    ) -> str:
        """Send a service the jobs that `sample` would, and return without waiting for them.

        `collect_jobs` later fetches their shots, and `sample` with the same arguments returns them.

        Args:
            model: The model to sample.
            shots: The number of shots for each input.
            x: One input, or one row per input. By default it is all zeros.
            seed: Determines every random choice.
            rounded: Whether each circuit is to have rounded angles.

        Returns:
            The request's id, as `list_jobs` gives it.

        Raises:
            InputError: The device is no service, it cannot run this model, or the shots would pass the budget or a cap.
            DeviceError: The service refused a request, or did not answer within the timeout.
        """
        inputs = inputs_to_sample(self.target, model, shots, x, rounded)
        if not keeps_jobs(self):
            raise InputError(f"{self.name} has no queue, so there is nothing to wait for. Call `sample`.")
        self._check_fits_in_memory(model, len(inputs) * shots)
        return self._dispatcher.submit(_order(model, inputs, shots, seed, rounded)).name


def _order(model: Model | Runnable, inputs: Bits, shots: int, seed: int, rounded: bool) -> Order:
    from bornline.devices.jobs.order import Order

    if not isinstance(model, Runnable):
        raise InputError(f"A {type(model).__name__} cannot be run as jobs. Use the device 'exact' or 'noisy'.")
    return Order(model, inputs, shots, seed, rounded)


def run_jobs(
    device: Device, model: Model | Runnable, inputs: Bits, shots: int, seed: int, *, rounded: bool = False
) -> Samples:
    """Sample on a device that runs jobs. Check the budget first, and record every job before it is sent."""
    return device._dispatcher.sample(_order(model, inputs, shots, seed, rounded))


def keeps_jobs(device: Device) -> bool:
    """Whether the device is a service, from which a later process can collect jobs. This connects to it."""
    return takes_jobs(device.target) and device._backend.remote


def min_shots_per_circuit(device: Device) -> int:
    """Return the fewest shots that the device gives a circuit. A request with fewer gets fewer circuits."""
    return device._backend.limits.min_repetitions if takes_jobs(device.target) else 1


def as_device(device: Device | str) -> Device:
    """Return the device, or the one of this name. A chip's name alone stands for its simulator."""
    return Device(with_calibrated_prefix(device)) if isinstance(device, str) else device


def backend_of(device: Device) -> Backend:
    """Return the backend of a device that has one. This connects to its service, if it has one."""
    return device._backend


def placement_notes(device: Device, model: Model) -> tuple[str, ...]:
    """Return any warnings on where a model runs at x = 0, such as that it needs swaps. The device must have a chip."""
    return (
        device._dispatcher.placements.fixed(model, checked_inputs(model, None)).notes
        if isinstance(model, Rehearsable)
        else ()
    )


def is_simulated(device: Device) -> bool:
    """Whether the device is a simulator. This connects to its service, if it has one."""
    return not takes_jobs(device.target) or device._backend.simulated
