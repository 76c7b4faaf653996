"""MintPy's invert_network step with our solver: the same three files, sooner."""
