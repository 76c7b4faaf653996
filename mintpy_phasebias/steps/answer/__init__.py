"""The answers that users publish: the rates of areas, a GeoTIFF, and arrays."""
