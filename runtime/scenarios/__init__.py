"""What a scenario's shocks mean, for every kind of run that applies them."""
