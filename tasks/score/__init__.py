"""The stage `score`: one record for each seed and model, with all that the report and MLflow need.

Each kind of experiment has its own module.
"""
