"""validate: estimates of a model's prediction error."""
