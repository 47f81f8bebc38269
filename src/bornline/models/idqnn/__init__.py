"""Instantaneously deep quantum neural networks (Huang et al. 2025, Definition 16)."""
