"""OPERA's CSLC and NISAR's GSLC: SLCs that are geocoded, coregistered and flattened."""
