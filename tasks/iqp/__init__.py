"""The stages of `experiments.examples` and `experiments.tables`: IQP models on data that no circuit made."""
