"""Planning and running an order on a device that takes jobs: the checks, the lock, the record, and then the jobs."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bornline.core.samples import Samples
from bornline.devices.arguments import check_rows_fit
from bornline.devices.backend import Backend, RefusedError
from bornline.devices.dry_run import UnlimitedProcessor
from bornline.devices.jobs.collector import JobCollector, refusal_text
from bornline.devices.jobs.order import Order
from bornline.devices.jobs.placements import Placements
from bornline.devices.jobs.request import Request
from bornline.devices.jobs.retry import Retry
from bornline.devices.jobs.runner import JobRunner
from bornline.devices.ledger.job import device_folder, sending_lock
from bornline.devices.ledger.stored_request import StoredRequest, job_seed
from bornline.devices.plan import SamplingPlan
from bornline.runtime.errors import DeviceError, InputError

if TYPE_CHECKING:
    from bornline.devices.device import Device


class Dispatcher:
    """Carries out orders on a device's backend, with that device's settings.

    Attributes:
        placements: Where the latest model's circuits go on the chip.
    """

    def __init__(self, device: Device, backend: Backend) -> None:
        self._device = device
        self._backend = backend
        self.placements = Placements(backend, device.decouple)

    @contextmanager
    def _ledger(self) -> Iterator[Path]:
        """Yield the folder for the jobs' records, and report a refusal in the block as a DeviceError.

        The folder is a temporary one if the user gave none.
        """
        with ExitStack() as stack:
            jobs = self._device.jobs
            try:
                yield Path(stack.enter_context(tempfile.TemporaryDirectory()) if jobs is None else jobs)
            except RefusedError as error:
                raise DeviceError(f"{refusal_text(self._backend.name, error)} Nothing was sent.") from None

    def plan(self, order: Order, *, any_size: bool = False) -> SamplingPlan:
        """Return what the order would take. With `any_size`, a simulator's limit on its qubits does not apply."""
        backend = self._backend
        placements = self.placements
        if any_size:
            placements = Placements(UnlimitedProcessor(backend.name, backend.chip), self._device.decouple)
        with self._ledger() as root:
            return Request(order, self._device, backend, placements, root).plan()

    def sample(self, order: Order) -> Samples:
        """Send the jobs that are missing, wait for all of them, and return their shots."""
        check_rows_fit(len(order.inputs) * order.shots, order.model.n)
        with self._ledger() as root:
            return self._run(order, root, wait=True).rows()

    def submit(self, order: Order) -> Path:
        """Send the jobs that are missing, and return the request's folder without waiting for them."""
        with self._ledger() as root:
            return self._run(order, root, wait=False).folder

    def receipt(self, request: str) -> dict[str, Any]:
        """Return the ids and the cost of a request's jobs. It is empty unless a service has been sent that request."""
        if self._device.jobs is None or not self._backend.remote:
            return {}
        folder = device_folder(Path(self._device.jobs), self._backend.name) / request
        return StoredRequest(folder).receipt() if (folder / "request.json").exists() else {}

    def _run(self, order: Order, root: Path, *, wait: bool) -> Request:
        device, backend = self._device, self._backend
        if device.jobs is None and not backend.local:
            raise InputError(f"{backend.name} may charge for shots, so give `jobs`, a folder in which to record them.")
        with ExitStack() as lock:
            if not backend.local or device.budget is not None:
                # Without the lock, two processes could each fit a cap, and together pass it.
                root.mkdir(parents=True, exist_ok=True)
                lock.enter_context(sending_lock(root, backend.name))
            request = Request(order, device, backend, self.placements, root)
            if request.stored:
                self._catch_up(request.stored, order.seed)
            plan = request.plan()
            plan.check_open()
            device.check_budget(plan)
            request.record(plan)
            # Only a service can tell another process about a job. So on any other device, the lock is kept to the end.
            release = lock.close if backend.remote else lambda: None
            JobRunner(request, backend, device.timeout).run(request.jobs_to_run, wait=wait, when_all_sent=release)
        return request

    def _catch_up(self, request: StoredRequest, seed: int) -> None:
        """Ask the service again for the request's jobs that it refused or lost, and for charges that it left open."""
        collector = JobCollector(self._backend, Retry(self._backend.name, self._device.timeout))
        for number, job in request.jobs.items():
            collector.look_again(job, job_seed(seed, number))
            if request.has_plan:
                collector.record_charges(job)
