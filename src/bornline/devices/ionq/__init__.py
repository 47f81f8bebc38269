"""IonQ's processors and simulator, through version 0.4 of its API."""

from bornline.devices.ionq.backend import IonQBackend

__all__ = ["IonQBackend"]
