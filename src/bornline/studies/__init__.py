"""Work that compares families of models: evidence of hardness, and the papers' experiments."""
