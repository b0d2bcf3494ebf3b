"""Null distributions: what to permute or resample for a statistic, and the jobs that do it."""
