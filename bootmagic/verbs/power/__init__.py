"""power: how often a test would reject, by simulation."""
