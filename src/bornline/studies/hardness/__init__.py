"""Evidence on whether a model or a circuit is hard to sample on a classical computer."""
