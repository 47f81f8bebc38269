"""The stage `generate`: write the training rows, and the test rows and true models that later stages score against.

The training rows go to data/datasets/. The rest goes to data/truth/, which the stages that train never read. Each kind
of experiment has its own module.
"""
