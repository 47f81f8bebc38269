"""Instantaneous quantum polynomial-time (IQP) circuits: diagonal gates between layers of Hadamards.

They can be trained on a classical computer, even where they are too hard to sample on one.
"""
