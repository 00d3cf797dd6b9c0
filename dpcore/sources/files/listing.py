"""The files that a release reads."""

from pathlib import Path

from dpcore.sources.description import Source
from dpcore.sources.errors import SourceError
from dpcore.sources.files.disk import list_on_disk
from dpcore.sources.files.file import File, Listing
from dpcore.sources.files.patterns import fixed_part
from dpcore.sources.files.table_formats import refuse_table_formats


def files_of(source: Source) -> list[File]:
    """The files to read. An export of no rows may have none, which must not tell it from others."""
    found = listing(source.location)
    refuse_table_formats(source.location, found.signs)
    if not (found.files or found.is_folder or _may_match_nothing(source)):
        raise SourceError(f"Found no file at {source.location}.", "Check the path.")
    return [file for file in found.tables(source.format) if file.size]


def listing(location: str) -> Listing:
    if location.startswith("s3://"):
        from dpcore.sources.files.s3 import list_objects

        return list_objects(location)
    return list_on_disk(location)


def _may_match_nothing(source: Source) -> bool:
    """A pattern may, within a folder that exists. So may a prefix, as S3 has no empty folders."""
    location, root = source.location, fixed_part(source.location)
    if source.single_file:
        return False
    if not location.startswith("s3://"):
        return Path(root or "/").is_dir()
    named_as_a_file = root == location and "." in location.split("/", 3)[-1].rpartition("/")[2]
    return source.single_file is False or location.count("/") == 2 or not named_as_a_file
