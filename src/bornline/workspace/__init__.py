"""The workspace: a folder with the settings (params.yaml), the pipeline's stages (dvc.yaml) and their outputs (data/).

This package makes workspaces, reads and checks their settings, knows where each file lies, and logs results to MLflow.
"""

import os

# Prefect, MLflow and DVC read these variables when they are imported. With them, none contacts its maker's servers.
_NO_TELEMETRY = {
    "DO_NOT_TRACK": "1",
    "DVC_NO_ANALYTICS": "1",
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
}
for _name, _value in _NO_TELEMETRY.items():
    os.environ.setdefault(_name, _value)
