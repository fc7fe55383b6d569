"""The only code that builds Dask graphs: maps, sums, passes and shuffles, and the context of a run."""
