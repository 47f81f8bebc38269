"""The stage `generate`: the training rows, and apart from them what the models are judged against.

Each kind of experiment has its own module.
"""
