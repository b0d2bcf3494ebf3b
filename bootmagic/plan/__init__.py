"""The planned computation: samples of data, and a graph that evaluates statistics on resamples."""
