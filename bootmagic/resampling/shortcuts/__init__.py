"""Faster ways to draw the same distribution of replicates, for what the planner can see into."""
