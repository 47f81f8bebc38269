"""The IDQNN's entry in the registry of models."""

from bornline.core.registry import ModelEntry

ENTRIES = (ModelEntry("idqnn", "IDQNN", "bornline.models.idqnn.model:IDQNN", colour="#0072B2"),)
