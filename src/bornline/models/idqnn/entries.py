"""The IDQNN's entry in the registry of models, through which files of the kind "idqnn" find their class.

The entry names the class as text, so that reading the registry imports nothing slow.
"""

from bornline.core.registry import ModelEntry

ENTRIES = (ModelEntry("idqnn", "IDQNN", "bornline.models.idqnn.model:IDQNN", colour="#0072B2"),)
