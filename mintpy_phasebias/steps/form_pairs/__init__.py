"""The form-pairs command: a stack in MintPy's layout from SLCs."""
