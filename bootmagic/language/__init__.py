"""From text to specs: the parser, the compiler and help."""
