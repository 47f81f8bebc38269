"""IQP circuits, which are trained on a classical computer and hard to sample on one."""
