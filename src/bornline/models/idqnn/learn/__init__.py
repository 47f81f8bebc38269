"""Learning an IDQNN's angles from rows of inputs x and outputs y.

The inactive sites of a row (those with x = 1) cut the graph into *components*, which are connected sets of active
sites. Small components can be simulated at once, so the angles are fitted to their outcomes alone. docs/method.md says
more.

- `fit` is the entry point.
- `counts` counts the outcomes of the small components, into the arrays of `tables`.
- `estimators` turns the counts into angles. It uses `optimise` and `signs` to find them, and `uncertainty` for their
  errors. `likelihood` and `correlators` hold the formulas.
- `readout` refines them with each qubit's own readout errors, using `readout_likelihood` and `readout_prior`.
- `checks` tests whether the rows agree with the graph.
- `emulate` draws the counts directly, for models that are too large to sample many rows from.
"""
