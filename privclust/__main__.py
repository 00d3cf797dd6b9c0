"""`python -m privclust` is the privclust command."""

from privclust.cli import main

main()
