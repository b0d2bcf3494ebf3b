"""Run jobs on a Dask cluster, and reduce the partitions of a Dask DataFrame."""
