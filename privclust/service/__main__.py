"""The entry of the service's child processes: `python -m privclust.service MODULE ARGUMENTS`."""

import sys
from importlib import import_module

from privclust.startup import collect_garbage_rarely

collect_garbage_rarely()
import_module(f"privclust.service.{sys.argv[1]}").main(*sys.argv[2:])
