"""Clusters, the map-reduce graph and checkpoints. The only importer of Dask, and a late one."""
