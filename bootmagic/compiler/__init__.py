"""From a syntax tree to a plan: resolve names, read data, work out the samples, check options."""
