"""The spec language: grammar, syntax tree, diagnostics and formatter."""
