"""Finding shallow circuits: evolved observables, local inversions, and sewing."""
