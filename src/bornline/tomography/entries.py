"""The entry of the tomographically complete quantum neural network in the registry of models."""

from bornline.core.registry import ModelEntry

ENTRIES = (ModelEntry("qnn", "QNN", "bornline.tomography.qnn:QNN", colour="#0072B2"),)
