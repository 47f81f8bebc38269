"""Classical models of p(y|x), trained on the same rows as the quantum ones."""
