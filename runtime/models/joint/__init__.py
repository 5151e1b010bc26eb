"""The `joint` model: several fitted models on the same paths."""
