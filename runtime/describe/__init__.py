"""The `describe` run and `check --data`."""
