"""Finding a shallow circuit that does the same as a deep circuit U, or as a Hamiltonian's evolution.

1. For each qubit i, compute the "evolved observables" U†X_iU and U†Z_iU. The few qubits that they act on are the "light
   cone" of i. See `evolve` for circuits, `windows` for Hamiltonians, and `shots` for a device's shots.
2. Fit a few layers of two-qubit gates that give the same observables. See `search`.
3. If that works only for small blocks of qubits, join the blocks' circuits through ancillas. See `sewing`.

`compress` is the public entry point, and docs/compression.md explains the method.
"""
