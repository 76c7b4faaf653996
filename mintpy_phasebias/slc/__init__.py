"""Kernels on single-look complex images. May import `core`."""
