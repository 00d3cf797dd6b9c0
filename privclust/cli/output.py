"""What commands print. Results go to standard output, and everything else to standard error.

Nothing here reads markup, and control characters are blanked, so a user's text stays text.
"""

import json
import re
import sys
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Annotated, Any

import typer
from rich.cells import cell_len

JsonOption = Annotated[
    bool, typer.Option("--json", help="Print one JSON document on standard output.")
]

_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_NUMBER = re.compile(r"[-+]?\d[\d,.]*(e[-+]?\d+)?%?")


def say(text: str = "") -> None:
    """Print part of a command's result."""
    print(_printable(text), flush=True)


def note(text: str = "") -> None:
    """Print progress, a warning or an error."""
    print(_printable(text), file=sys.stderr, flush=True)


def print_json(document: Any) -> None:
    print(json.dumps(document, indent=2, allow_nan=False), flush=True)


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print aligned columns, numbers to the right. No cell is cut, so ids can be copied."""
    lines = [[_cell(value) for value in row] for row in (header, *rows)]
    columns = list(zip(*lines, strict=True))
    widths = [max(map(cell_len, column)) for column in columns]
    numeric = [all(_NUMBER.fullmatch(text) for text in column[1:] if text) for column in columns]
    for line in lines:
        gaps = [" " * (width - cell_len(text)) for text, width in zip(line, widths, strict=True)]
        cells = zip(line, gaps, numeric, strict=True)
        say("  ".join(gap + text if right else text + gap for text, gap, right in cells).rstrip())


def _cell(value: Any) -> str:
    if value is None:
        return ""
    text = (
        f"{float(value):.6g}" if isinstance(value, Real) and not isinstance(value, int) else value
    )
    return " ".join(_printable(str(text)).split())


def _printable(text: str) -> str:
    return _CONTROL.sub(" ", text)
