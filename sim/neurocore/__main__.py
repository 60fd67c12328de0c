"""`python -m neurocore`."""

from .cli import main

main()
