"""The baselines: classical models of p(y|x), which are trained on the same rows as the quantum models for comparison.

- `boosted` has XGBoost classifiers, and `transformer` a transformer, whose layers are in `network`.
- `independent` and `uniform` ignore the input x, and draw each bit separately.
- `entries` lists the models with their settings, and `training` trains any of them by its name.
"""
