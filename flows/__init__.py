"""The Prefect flow, which runs dvc.yaml's stages."""

import bornline.workspace  # noqa: F401  (switches off telemetry before Prefect and DVC are imported)
