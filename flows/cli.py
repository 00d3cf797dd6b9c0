"""Forwarder: the first version's console script, and `python -m flows.cli`."""

from privclust.cli import main

if __name__ == "__main__":
    main()
