"""Google's processors, through its Quantum Engine service, and its virtual devices, which are simulated here."""

from bornline.devices.google.chips import stored_chip
from bornline.devices.google.engine import google_device
from bornline.devices.google.virtual import virtual_device

__all__ = ["google_device", "stored_chip", "virtual_device"]
