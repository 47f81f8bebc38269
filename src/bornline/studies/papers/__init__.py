"""The experiments of `experiments.studies`. Each module gives its records; `reports` draws them."""
