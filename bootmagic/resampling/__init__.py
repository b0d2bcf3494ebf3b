"""Jobs that evaluate a problem many times: on resamples, deletions and permutations."""
