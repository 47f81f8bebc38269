"""Finding the backend that a device's target stands for."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from bornline.core.registry import load_connector
from bornline.devices.names import device_entry, is_remote
from bornline.runtime.errors import DeviceError, InputError, quoted

if TYPE_CHECKING:
    import cirq

    from bornline.devices.backend import Backend

_MAX_CONNECT_SECONDS = 60


def _connect_by_name(name: str, timeout: float) -> Backend:
    """Return the backend for a device's name, such as "ionq:simulator"."""
    from bornline.devices.jobs.retry import Retry

    entry = device_entry(name)
    # The vendor's package is imported on this thread. Qiskit crashes later if the thread that imported it has ended.
    connect: Callable[..., Backend] = load_connector(entry)
    arguments = [name.partition(":")[2]] if entry.target else []
    if is_remote(name):
        backend = Retry(name, min(timeout, _MAX_CONNECT_SECONDS)).call(lambda: connect(*arguments))
    else:
        backend = connect(*arguments)
    if not backend.remote:  # a service names its processor itself, so that two names for it share one budget
        backend.name = name
    return backend


def connect_to(target: str | cirq.Sampler, constraints: cirq.Device | None, timeout: float) -> Backend:
    """Return the backend for a name or for a Cirq sampler. The arguments are the attributes of a `Device`."""
    import cirq

    from bornline.circuits.chip import Chip
    from bornline.devices.backend import Backend, RefusedError, SamplerBackend
    from bornline.devices.credentials import without_secrets

    if isinstance(target, Backend):
        return target
    if isinstance(target, str):
        try:
            return _connect_by_name(target, timeout)
        except RefusedError as error:
            raise DeviceError(
                f"{target} refused a request: {without_secrets(error)}. Check the name and the credentials."
            ) from None
    if not isinstance(target, cirq.Sampler):
        raise InputError(f"A device is a name or a cirq.Sampler, not {quoted(target)}.")

    simulated = isinstance(target, cirq.SimulatesSamples)
    chip = Chip.of(constraints or cirq.UNCONSTRAINED_DEVICE)
    return SamplerBackend(type(target).__name__, lambda _: target, chip, simulated=simulated)
