"""The stage `train`: fit a quantum model to each seed's rows.

Each kind of experiment has its own module.
"""
