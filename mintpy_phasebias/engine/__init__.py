"""The memory budget, threads, Dask and progress. May import `options` and all below it."""
