"""One shard against prepared queries, per method. Knows nothing of Dask or files."""
