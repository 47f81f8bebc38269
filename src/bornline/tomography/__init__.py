"""Learning and verifying shallow circuits and states from randomised measurements.

`measure` makes the measurements, and `verify` tests a circuit against them. `circuits`, `states` and `qnn` fit a
circuit to them, with the steps in `learner`. `queries` learns from a black box instead.
"""
