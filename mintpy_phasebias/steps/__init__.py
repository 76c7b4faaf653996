"""One file or folder per command: read, call the kernels, write.

May import `project`, `reporting` and all below them.
"""
