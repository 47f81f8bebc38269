"""The device "ibm": a processor of IBM Quantum, or a simulation of one on this computer."""

from bornline.devices.backend import Backend
from bornline.devices.ibm import loading  # noqa: F401  (it must come before any import of Qiskit)
from bornline.devices.ibm.chips import stored_backends, stored_chip
from bornline.devices.ibm.fake import FakeProcessor
from bornline.devices.ibm.remote import connect_to_service

__all__ = ["connect", "stored_backends", "stored_chip"]


def connect(target: str) -> Backend:
    """Return the backend for a name such as "ibm_torino", "torino" or "fake_torino"."""
    if target.startswith("fake_"):
        return FakeProcessor(target)
    return connect_to_service(target.lower())
