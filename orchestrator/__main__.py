"""`python -m orchestrator` is the `meanwire` command."""

from orchestrator.cli import main

main()
