"""Statistics as a graph of nodes, and its evaluation on a batch of resamples."""
