"""permute: permutation tests."""
