"""A workspace: its settings, its folders, the fingerprints of the code, and its record in MLflow."""

import os

# Prefect, MLflow and DVC read these when they are imported. With them, none calls home.
for _name, _value in {
    "DO_NOT_TRACK": "1",
    "DVC_NO_ANALYTICS": "1",
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
}.items():
    os.environ.setdefault(_name, _value)
