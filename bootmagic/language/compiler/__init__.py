"""From a syntax tree to a spec: resolve names, bind expressions and read options."""
