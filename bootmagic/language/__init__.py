"""From text to a syntax tree with a source span on every node."""
