"""Read the user's frames and vectors into numbers and labels."""
