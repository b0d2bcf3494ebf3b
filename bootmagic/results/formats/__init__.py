"""A Sheet as HTML, plain text, Markdown or LaTeX."""
