"""The processors and simulators of Amazon Braket, through boto3 alone."""

from bornline.devices.braket.tasks import connect

__all__ = ["connect"]
