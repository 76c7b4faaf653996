"""LiCSAR's products, as published (GEOC) or as LiCSBAS converts them (GEOCmlN)."""
