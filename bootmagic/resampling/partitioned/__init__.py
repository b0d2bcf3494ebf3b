"""A Dask DataFrame as the data: plan on a few of its rows, then read it once."""
