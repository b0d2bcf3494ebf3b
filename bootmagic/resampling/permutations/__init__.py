"""What a null hypothesis lets us rearrange, and the permutations that do it."""
