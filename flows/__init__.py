"""The Prefect flows, which decide which of the stages in dvc.yaml run, and when.

`run.py` and `schedule.py` have the functions that users call. `pipeline.py` and `nightly.py` have the two flows.
"""

import bornline.workspace  # noqa: F401  (switches off telemetry before Prefect and DVC are imported)
