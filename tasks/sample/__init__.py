"""The stage `sample`: draw shots from each quantum model, on each device.

Each kind of experiment has its own module.
"""
