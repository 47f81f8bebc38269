"""The generative models, which are distributions p(y|x) over output bitstrings y for an input bitstring x.

Each family has its own package, and no family imports another:

- `idqnn` has the instantaneously deep quantum neural networks.
- `iqp` has the models that are made of instantaneous quantum polynomial-time (IQP) circuits.
- `baselines` has the classical models that the quantum ones are compared with.
"""
