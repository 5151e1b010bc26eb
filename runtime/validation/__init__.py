"""The `validate` run: how models would have done on data that they had not seen."""
