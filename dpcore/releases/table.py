"""centers.csv: a release's table, safe to open in a spreadsheet."""

import csv
import io

from dpcore.kinds.manifest import Manifest

# Spreadsheets run a cell that starts with one of these, or with its full-width form.
_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")


def centers_csv(manifest: Manifest) -> bytes:
    header, body = manifest.table()
    text = io.StringIO()
    # Where the list separator is a semicolon, a spreadsheet would split an unquoted name at one.
    plain = all(name.replace("_", "").isalnum() for name in header)
    quoting = csv.QUOTE_MINIMAL if plain else csv.QUOTE_ALL
    csv.writer(text, lineterminator="\n", quoting=quoting).writerow(map(_as_text, header))  # type: ignore[arg-type]
    csv.writer(text, lineterminator="\n").writerows(body)
    # Excel reads UTF-8 only after a byte-order mark; ASCII needs none, and is spared it.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")


def _as_text(cell: str) -> str:
    risky = cell.lstrip().startswith(_FORMULA_STARTS) or cell.startswith(("\t", "\r", "\n"))
    return f"'{cell}" if risky else cell
