"""Extended IQP circuits, H·U₂·H·U₁·H on a bipartite graph (Kasture, Kyriienko and Elfving 2023)."""
