"""`python -m georesil` is the `georesil` command."""

from georesil.cli import main

main()
