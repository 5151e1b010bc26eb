"""`python -m shockspec`."""

from .cli import main

main()
