"""The generative models. Each family has its own package, and no family imports another."""
