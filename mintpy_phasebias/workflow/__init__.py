"""The subclass of MintPy's app. May import `api`, `steps` and all below them."""
