"""Learning an IDQNN's angles from rows (x, y); docs/method.md explains it."""
