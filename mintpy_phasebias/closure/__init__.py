"""Closure phases, the tau proxy, pair offsets and cycle resolution. May import `core`."""
