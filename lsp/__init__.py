"""The language server, which gives editors what the front end knows."""
