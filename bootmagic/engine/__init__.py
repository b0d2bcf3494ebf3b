"""Chunks, random streams, kernels and workers. Nothing here knows any syntax or statistic."""
