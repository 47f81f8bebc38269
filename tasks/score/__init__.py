"""The stage `score`: write one record for each seed, model and device, with all that the report and MLflow show of it.

Each kind of experiment has its own module.
"""
