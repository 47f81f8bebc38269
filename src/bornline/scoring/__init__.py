"""Scores of samples and models, each with a standard error. docs/scores.md defines them."""
