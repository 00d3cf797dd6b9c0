"""Table formats whose folders keep dead rows beside the live ones.

Only their log says which files count. Read as plain files, they give a person once for each
update, and the deleted too. They are told by the log, which is there with or without rows.
"""

import re
from collections.abc import Iterable

from dpcore.sources.errors import SourceError

# Where, within a table's folder, to look for the signs below.
LOG_FOLDERS = ("_delta_log", ".hoodie", "metadata", "snapshot", "_spark_metadata")

_SIGNS = {
    "a Delta Lake table": r"_delta_log/",
    "a Hudi table": r"\.hoodie/",
    "an Iceberg table": (
        r"metadata/(?:(?:v?\d|[0-9a-f]{8}-)[^/]*\.metadata\.json(?:\.gz)?"
        r"|version-hint\.text|snap-\d[^/]*\.avro|[^/]*-m\d+\.avro)$"
    ),
    "a Paimon table": r"snapshot/(?:snapshot-\d+|EARLIEST)$",
    "the output of a Spark stream": r"_spark_metadata/",
    "a transactional Hive table": r"(?:base|(?:delete_)?delta_\d{7,})_\d{7}(?:_v?\d+)?/",
    "a DuckLake table": r"ducklake-[0-9a-f-]{36}[^/]*\.parquet$",
}
_SIGN = re.compile("/(?:" + "|".join(f"({sign})" for sign in _SIGNS.values()) + ")")


def table_of(path: str) -> tuple[str, str] | None:
    """The folder and the kind of the table that a path is a sign of. A folder's ends in a slash."""
    sign = _SIGN.search(path)
    return (path[: sign.start()], list(_SIGNS)[(sign.lastindex or 0) - 1]) if sign else None


def refuse_table_formats(location: str, paths: Iterable[str]) -> None:
    for folder, kind in filter(None, map(table_of, paths)):
        raise SourceError(
            f"{location} is, holds or lies in {kind}, whose files keep old and deleted rows, so a "
            "person would count several times. Export the live rows as plain Parquet or CSV to a "
            "folder outside it, as with Spark's `spark.table(NAME).write.parquet(FOLDER)` or "
            "DuckDB's `COPY (FROM TABLE_NAME) TO 'rows.parquet'`, and use that.",
            f"The table is at {folder or '/'}.",
        )
