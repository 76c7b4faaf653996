"""File formats: HDF5, ISCE2, text and MintPy's readers.

May import `options`, `diagnostics` and all below them.
"""
