"""Prediction error: splits, losses, and the estimates built from them."""
