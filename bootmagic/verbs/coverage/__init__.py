"""coverage: how often an interval holds the truth, by simulation."""
