"""What permute and test share: null distributions, and the p-values read from them."""
