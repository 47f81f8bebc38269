"""The types that every layer shares, the protocols that models follow, and the registries of models and devices."""
