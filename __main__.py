"""`python -m shockspec`."""

from .cli import launch

launch()
