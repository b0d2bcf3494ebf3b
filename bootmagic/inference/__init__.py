"""Intervals, p-values and diagnostics: pure functions of arrays."""
