"""Listing the requests in a ledger, and collecting or cancelling those that a service still has."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from filelock import Timeout

from bornline.devices.backend import JobFailedError, RefusedError
from bornline.devices.connect import connect_to
from bornline.devices.jobs.collector import JobCollector, failure_text, refusal_text
from bornline.devices.jobs.retry import Retry
from bornline.devices.ledger.job import Job, sending_lock
from bornline.devices.ledger.outputs import write_outputs
from bornline.devices.ledger.stored_request import StoredRequest, job_seed
from bornline.devices.names import is_service, plain_name
from bornline.formats.files import PathLike
from bornline.runtime.errors import DeviceError, InputError, quoted, short_list

_TIMEOUT_SECONDS = 60  # for a service that does not answer. Nothing here waits for a job.


@dataclass(frozen=True)
class RequestStatus:
    """How far one request for shots has come, and what it cost.

    Attributes:
        request: Its id, which is the name of its folder in the ledger.
        device: The device's name.
        state: "collected" once all its shots are stored, and "waiting" while the service has any of its jobs.
            Otherwise it is "failed", "cancelled", "refused", "lost" or "unsent". Sampling again sends what is missing.
        time: When it was first sent, if that is known.
        shots: The number of shots that were asked for.
        shots_collected: The number that are stored.
        job_ids: The service's ids for its jobs.
        cost: What they cost in dollars, or None if that is not known.
        seconds: Their time on the processor, or None if that is not known.
        cost_is_final: Whether those two rest on what the service says that it charged, and not on estimates.
        reason: Why a job gave no shots, if one did not.
        written: The files that were written just now, for `bornline sample --no-wait`.
        error: What went wrong just now, if anything did.
        notes: Warnings, as sentences.
    """

    request: str
    device: str
    state: str
    time: str | None
    shots: int
    shots_collected: int
    job_ids: list[str]
    cost: float | None
    seconds: float | None
    cost_is_final: bool
    reason: str | None = None
    written: tuple[str, ...] = ()
    error: str | None = None
    notes: tuple[str, ...] = ()


def _status_of(request: StoredRequest) -> RequestStatus:
    jobs = request.jobs.values()
    missing = [job for job in jobs if job.needs_sending]
    ended = next((job.attempts[-1] for job in missing if job.attempts), None)
    if any(job.in_flight for job in jobs):
        state = "waiting"
    elif ended:
        state = "lost" if ended.state == "collected" else ended.state  # its file of shots has been deleted
    else:
        state = "unsent" if missing or request.lacks_job_files else "collected"
    return RequestStatus(
        device=request.device,
        state=state,
        time=request.time,
        shots=request.shots,
        shots_collected=sum(job.shots_collected for job in jobs),
        reason=ended.reason if ended else None,
        **request.receipt(),
    )


def _stored_requests(jobs: PathLike, ids: Iterable[str], device: str | None) -> list[StoredRequest]:
    """Return the requests that the arguments of `list_jobs` choose. The oldest is first."""
    requests = [StoredRequest(path.parent) for path in sorted(Path(jobs).glob("*/*/request.json"))]
    if device is not None:
        requests = [request for request in requests if plain_name(request.device) == plain_name(device)]
        if not requests:
            raise InputError(f"{jobs} has no request to {quoted(device)}. `bornline jobs` lists them all.")
    chosen = []
    for start in [ids] if isinstance(ids, str) else ids:
        matches = [request for request in requests if start and request.folder.name.startswith(start)]
        if not matches:
            raise InputError(f"{jobs} has no request whose id starts with {quoted(start)}. `bornline jobs` lists them.")
        if len(matches) > 1:  # the same request has the same id on every device
            names = short_list(f"{request.folder.name} on {request.device}" for request in matches)
            raise InputError(f"{quoted(start)} could mean {names}. Give more of the id, or name the device.")
        chosen += matches
    return sorted(dict.fromkeys(chosen or requests), key=lambda request: request.time or "")


def list_jobs(
    jobs: PathLike = "jobs", requests: Iterable[str] = (), *, device: str | None = None
) -> list[RequestStatus]:
    """List the requests in a ledger, as they were when a service was last asked. No service is contacted.

    Args:
        jobs: The ledger: the folder that a `Device` was given as `jobs`.
        requests: The ids of the requests to list, or their first few characters. By default it is all of them.
        device: If given, only the requests to this device count.

    Returns:
        Each request's state, shots and cost. The oldest is first.

    Raises:
        InputError: An id matches no request or several, or a record is damaged.
    """
    return [_status_of(request) for request in _stored_requests(jobs, requests, device)]


class _Services:
    """Does something to each job of a request, and connects to each device once."""

    def __init__(self) -> None:
        self._collectors: dict[str, JobCollector | str] = {}  # a text says why the device cannot be reached

    def _collector(self, device: str) -> JobCollector | str:
        if device not in self._collectors:
            try:
                backend = connect_to(device, None, _TIMEOUT_SECONDS)
                self._collectors[device] = JobCollector(backend, Retry(device, _TIMEOUT_SECONDS))
            except (InputError, DeviceError) as error:
                self._collectors[device] = str(error)
        return self._collectors[device]

    def visit(
        self, request: StoredRequest, wanted: Callable[[Job], bool], action: Callable[[JobCollector, Job, int], None]
    ) -> str | None:
        """Call `action` with each wanted job and its seed. Return the first thing that went wrong, or None."""
        jobs = {number: job for number, job in request.jobs.items() if wanted(job)}
        if not (jobs and is_service(request.device)):
            return None
        collector = self._collector(request.device)
        if isinstance(collector, str):
            return collector
        errors = []
        for number, job in jobs.items():
            collector.reset_time_limit()
            try:
                action(collector, job, job_seed(request.definition["seed"], number))
            except JobFailedError:
                errors.append(failure_text(job.attempts[-1]))
            except RefusedError as error:
                errors.append(refusal_text(request.device, error))
            except DeviceError as error:  # the service does not answer, so its other jobs would take as long
                self._collectors[request.device] = str(error)
                return str(error)
        return errors[0] if errors else None


def _collect(collector: JobCollector, job: Job, seed: int) -> None:
    collector.look_again(job, seed)
    if job.in_flight and (job.attempts[-1].handle or collector.find(job)):
        collector.collect(job, seed)


def collect_jobs(
    jobs: PathLike = "jobs", requests: Iterable[str] = (), *, device: str | None = None
) -> list[RequestStatus]:
    """Store the shots of the jobs that have finished, and what they cost. Nothing is bought, and nothing is waited for.

    A request that is then complete has its file written, if `bornline sample --no-wait` named one. In Python, call
    `Device.sample` with the same arguments as `Device.submit` to get the shots.

    Args:
        jobs: The ledger: the folder that a `Device` was given as `jobs`.
        requests: The ids of the requests to collect, or their first few characters. By default it is all of them.
        device: If given, only the requests to this device count.

    Returns:
        Each request's new status. If one's job has failed or its service cannot be reached, its `error` says so, and
        the other requests are still collected.

    Raises:
        InputError: An id matches no request or several, or a record is damaged.
    """
    services = _Services()
    statuses = []
    for request in _stored_requests(jobs, requests, device):
        error = services.visit(request, lambda job: job.in_flight, _collect)
        # What follows only improves the record, so a service that cannot be reached is no error.
        services.visit(request, lambda job: job.may_turn_up, _collect)
        if request.has_plan:
            services.visit(
                request, lambda job: job.awaits_charge, lambda collector, job, _: collector.record_charges(job)
            )
        status = replace(_status_of(request), error=error)
        if status.state == "collected":
            try:
                written, notes = write_outputs(request)
                status = replace(status, written=tuple(map(str, written)), notes=tuple(notes))
            except InputError as failure:
                status = replace(status, error=str(failure))
        statuses.append(status)
    return statuses


def cancel_jobs(
    jobs: PathLike = "jobs", requests: Iterable[str] = (), *, device: str | None = None
) -> list[RequestStatus]:
    """Ask the services to cancel the jobs that they still have. The shots of any that has finished are stored.

    A service may take a while to cancel a job. Its request is then still "waiting", until `collect_jobs` learns how the
    job ended.

    Args:
        jobs: The ledger: the folder that a `Device` was given as `jobs`.
        requests: The ids of the requests to cancel, or their first few characters. By default it is all of them.
        device: If given, only the requests to this device count.

    Returns:
        Each request's new status. If one's service refuses or cannot be reached, its `error` says so.

    Raises:
        InputError: An id matches no request or several, or a record is damaged.
    """
    services = _Services()

    def cancel(collector: JobCollector, job: Job, seed: int) -> None:
        if not (job.attempts[-1].handle or collector.find(job)):
            # It never arrived, unless another process holds the lock and is sending it just now.
            with suppress(Timeout), sending_lock(Path(jobs), job.path.parent.parent.name).acquire(timeout=0):
                job.update(job.attempts[-1], state="refused", reason="it never reached the service")
            return
        with suppress(JobFailedError):
            if not collector.collect(job, seed):
                collector.cancel(job)
                collector.collect(job, seed)

    statuses = []
    for request in _stored_requests(jobs, requests, device):
        error = services.visit(request, lambda job: job.in_flight, cancel)
        statuses.append(replace(_status_of(request), error=error))
    return statuses
