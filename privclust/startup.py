"""A quicker start and end for our processes, most of whose time goes into imports."""

import atexit
import gc

# Python's default of 700 has the collector search the growing modules hundreds of times.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


def collect_garbage_rarely() -> None:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
