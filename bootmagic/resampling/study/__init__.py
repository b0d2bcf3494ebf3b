"""Cut the user's columns into groups, arms and samples, each with its design."""
