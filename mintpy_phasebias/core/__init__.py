"""The network, dates, boxes, inversion, pooling and array helpers. Imports no other folder."""
