"""Readers of the files that params.yaml names. A run uses them to check the files, and a stage to load them."""
