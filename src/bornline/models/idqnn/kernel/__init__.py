"""Exact sampling and probabilities by the frontier method; docs/method.md explains it."""
