"""A file of a source, and which files a location takes in."""

import fnmatch
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import BinaryIO

from dpcore.sources.description import Format

FORMATS: dict[str, Format] = {
    ".csv": "csv",
    ".tsv": "csv",
    ".tab": "csv",
    ".parquet": "parquet",
    ".parq": "parquet",
    ".pq": "parquet",
    ".xlsx": "xlsx",
    ".xlsm": "xlsx",
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
}

WILDCARD = re.compile(r"[*?[]")


@dataclass(frozen=True, repr=False)
class File:
    """On disk. `stamp` changes with it. A file `in_folder` counts only if its suffix fits."""

    path: str
    size: int
    stamp: str
    in_folder: bool = False

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def format(self) -> Format | None:
        return FORMATS.get(Path(self.name.lower().removesuffix(".gz")).suffix)

    @cached_property
    def real_path(self) -> str:
        return os.path.realpath(self.path)

    def open(self) -> BinaryIO:
        return Path(self.path).open("rb")

    def has_changed(self) -> bool:
        return stamp_of(Path(self.path).stat()) != self.stamp


@dataclass(frozen=True, repr=False)
class Listing:
    """`signs` are paths in and around the location that may show a table format."""

    files: list[File]
    signs: Iterable[str]
    is_folder: bool

    def tables(self, format_: Format | None) -> list[File]:
        """In order, and each once: a link to a file beside it would count its rows twice."""
        tables = {
            file.real_path: file
            for file in sorted(self.files, key=lambda file: file.path)
            if not file.in_folder or (file.format and format_ in (None, file.format))
        }
        return list(tables.values())


def stamp_of(status: os.stat_result) -> str:
    return f"{status.st_size}:{status.st_mtime_ns}"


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
