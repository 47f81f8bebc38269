"""Sampling a model on simulators and quantum processors. docs/devices.md explains how to use them."""
