"""Mocks of the vendors' services, at the level of the wire, on loopback. The real clients talk to them."""
