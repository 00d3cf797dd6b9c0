"""Names of datasets and series, and release ids, which become names and keys in the store."""

import re

from dpcore.errors import BadInputError

MAX_NAME_LENGTH = 64
MAX_ID_LENGTH = 128
MAX_SERIES_LENGTH = 100

_SAFE = re.compile(r"[A-Za-z0-9]([A-Za-z0-9._-]*[A-Za-z0-9_-])?")


def check_dataset_name(name: str) -> str:
    """Return the name if it is safe as a folder's."""
    return _check(name, "dataset name", MAX_NAME_LENGTH)


def check_release_id(release_id: str) -> str:
    """Return the id if it is safe as a folder's name, beside the dataset's latest.json."""
    if _check(release_id, "release id", MAX_ID_LENGTH).lower() == "latest.json":
        raise BadInputError("The store uses the name latest.json itself. Pick another release id.")
    return release_id


def check_new_release_id(release_id: str) -> str:
    """Nor may a new one be the name of a series' pointer."""
    if re.fullmatch(r"latest-.+\.json", check_release_id(release_id).lower()):
        raise BadInputError(f"The store uses names like {release_id} itself. Pick another id.")
    return release_id


def check_series_name(name: str) -> str:
    """Return the name if it is safe inside a file's. Like a schedule's, it may end with a dot."""
    if not re.fullmatch(f"[A-Za-z0-9][A-Za-z0-9._-]{{0,{MAX_SERIES_LENGTH - 1}}}", name):
        raise BadInputError(
            f"{name[: MAX_SERIES_LENGTH + 1]!r} cannot name a series. Use 1 to {MAX_SERIES_LENGTH} "
            "letters (A to Z), digits, dots, dashes and underscores; start with a letter or digit."
        )
    return name


def _check(text: str, what: str, limit: int) -> str:
    if len(text) > limit or not _SAFE.fullmatch(text):
        raise BadInputError(
            f"{text[: limit + 1]!r} cannot be a {what}. Use 1 to {limit} letters (A to Z), digits, "
            "dots, dashes and underscores; start with a letter or digit, and do not end with a dot."
        )
    return text
