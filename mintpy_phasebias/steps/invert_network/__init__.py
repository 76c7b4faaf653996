"""The network inversion with our solver: in place of MintPy's step, and for a run that needs it."""
