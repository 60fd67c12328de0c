"""`python -m neurocore`."""

from .cli.application import main

main()
