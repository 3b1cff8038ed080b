"""Where long work runs: threads, a Dask cluster, and checkpoints."""
