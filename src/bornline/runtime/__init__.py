"""Errors, seeds, threads, memory, compilation, progress bars and the cluster. Nothing here is about physics."""
