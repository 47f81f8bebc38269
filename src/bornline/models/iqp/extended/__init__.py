"""Extended IQP circuits, H·U₂·H·U₁·H, which learn the distribution of a number (Kasture, Kyriienko and Elfving 2023).

U₁ and U₂ are layers of Rz and Rzz gates on a bipartite graph. A quantum circuit Born machine (QCBM) measures the
circuit directly. A differentiable quantum generative model (DQGM) measures it through the inverse Fourier transform,
which suits smooth densities.
"""
