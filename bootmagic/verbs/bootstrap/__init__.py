"""bootstrap: the bias, standard error and confidence interval of a statistic."""
