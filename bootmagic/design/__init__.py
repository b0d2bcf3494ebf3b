"""How the data arose: units, strata, weights and groups, and how to draw, delete and split."""
