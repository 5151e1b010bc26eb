"""From syntax trees to a checked, typed program."""
