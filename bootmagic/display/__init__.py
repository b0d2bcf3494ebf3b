"""Tables, prose and plots from a Result. It computes no statistics and imports no IPython."""
