"""Which paths a location with wildcards takes in."""

import fnmatch
import os
import re
from collections.abc import Sequence

WILDCARD = re.compile(r"[*?[]")


def fixed_part(location: str) -> str:
    """A pattern's folder above its first wildcard, or all of any other location."""
    if os.path.lexists(location) or not WILDCARD.search(location):
        return location
    return WILDCARD.split(location)[0].rpartition("/")[0]


def matches(names: Sequence[str], patterns: Sequence[str]) -> bool:
    """Match as a shell does: `*` stays within a folder and `**` crosses them."""
    if not patterns:
        return not names
    if patterns[0] == "**":
        return any(matches(names[skip:], patterns[1:]) for skip in range(len(names) + 1))
    fits = bool(names) and fnmatch.fnmatchcase(names[0], patterns[0])
    return fits and matches(names[1:], patterns[1:])


def is_hidden(relative_path: str) -> bool:
    """Markers, checksums, unfinished parts and Excel's lock files."""
    return any(name.startswith((".", "_", "~$")) for name in relative_path.split("/"))
