"""Instantaneously deep quantum neural networks (IDQNNs), from Huang et al. (2025), Definition 16.

An IDQNN is a graph with one angle on each node, or *site*. It turns an input bitstring x into a random output bitstring
y, with a quantum circuit of constant depth. Its angles can be learned on a classical computer, even at sizes where
sampling it there is out of reach.

- `model` defines the class, `overlap` compares two models, and `inputs` generates training rows.
- `kernel` simulates a model exactly, `clifford` does so for angles that are multiples of π/2, and `noise` adds errors.
- `rounding` scores a model or a device where exact simulation is out of reach.
- `learn` fits the angles to rows, and `chip_graph` makes a graph that fits a chip.
- `circuits` and `device_circuit` turn a model into circuits, and `compiler` turns any circuit into a model.
"""
