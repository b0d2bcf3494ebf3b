"""Resamples, deletions and permutations of a problem's samples, and the jobs that evaluate them."""
