"""The IQP models' entries in the registry of models."""

from bornline.core.registry import ModelEntry

ENTRIES = (
    ModelEntry("iqp", "IQP", "bornline.models.iqp.model:IQP", colour="#0072B2"),
    ModelEntry("dqgm", "DQGM", "bornline.models.iqp.extended.model:ExtendedIQP", colour="#0072B2"),
    ModelEntry("qcbm", "QCBM", "bornline.models.iqp.extended.model:ExtendedIQP", colour="#0072B2"),
)
