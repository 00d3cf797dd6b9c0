"""`privclust assign`: give each row of a table its cluster in a published release."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from dpcore.curation.options import Options, ReadingOptions
from privclust.cli.options import Given, with_flags
from privclust.cli.output import JsonOption, note, print_json, print_table, say

if TYPE_CHECKING:
    from dpcore.applying.labelling import Labelled

NOT_PRIVATE = (
    "The output is not private: it holds the table's own rows, and these counts are exact. Keep "
    "both as safe as the table. No budget was spent."
)


@with_flags(ReadingOptions)
def assign(
    release: Annotated[
        str,
        typer.Argument(
            metavar="RELEASE",
            help="An id, or the path or s3:// address of a release, its release.json or a "
            "latest.json. A path or an address needs no ledger.",
        ),
    ],
    source: Annotated[
        str,
        typer.Argument(
            metavar="SOURCE",
            help="A file, folder or quoted pattern, on disk or s3://, or a database's URL.",
        ),
    ],
    out: Annotated[
        str,
        typer.Option(
            "--out",
            "-o",
            metavar="FILE",
            help="The labelled copy: .csv, .tsv, .csv.gz or .parquet.",
        ),
    ],
    k: Annotated[
        int | None,
        typer.Option("--k", "-k", metavar="K", help="Use the clusters of `release show --k K`."),
    ] = None,
    label: Annotated[str, typer.Option(metavar="NAME", help="The new column.")] = "cluster",
    verbatim: Annotated[
        bool,
        typer.Option("--verbatim", help="In CSV, put no ' before text that looks like a formula."),
    ] = False,
    *,
    given: Given,
    as_json: JsonOption = False,
) -> None:
    from dpcore.applying.labelling import label_table
    from dpcore.applying.release import load_release

    options, loaded = Options.of(given), load_release(release)
    loaded = loaded if k is None else loaded.merged(k)
    done = label_table(loaded, source, out, options, label, verbatim)
    manifest, clusters = loaded.manifest, loaded.clusters
    if as_json:
        print_json(
            {
                "release_id": manifest.release_id,
                "dataset": manifest.dataset,
                "out": out,
                "column": done.column,
                "rows": done.rows,
                "counts": {each["id"]: done.counts[each["id"]] for each in clusters},
                "unplaced": done.unplaced,
                "outside_ball": done.outside_ball,
                "gaps": done.gaps,
                "private": False,
            }
        )
    else:
        say(
            f"Wrote {_count(done.rows, 'row')} to {out}, with the clusters of release "
            f"{manifest.release_id} of {manifest.dataset}.\n"
        )
        total = max(sum(each["size"] for each in clusters), 1)
        rows = [
            [
                *(each["id"], f"{done.counts[each['id']]:,}"),
                f"{done.counts[each['id']] / max(done.rows, 1):.1%}",
                f"{each['size'] / total:.1%}" if len(clusters) > 1 else "",
                "" if each["reliable"] else "unreliable",
            ]
            for each in clusters
        ]
        print_table(
            [done.column, "rows", "share", "in the release" * (len(clusters) > 1), ""], rows
        )
        say()
    for line in _remarks(done, label):
        note(line)
    note(NOT_PRIVATE)


def _remarks(done: "Labelled", label: str) -> Iterator[str]:
    if done.column != label:
        yield f"The table has a column {label!r}, which is kept. The new one is {done.column!r}."
    if done.outside_ball:
        yield f"Outside the ball, and so labelled -1: {_count(done.outside_ball, 'row')}."
    if done.gaps:
        gaps = ", ".join(f"{count:,} of {name}" for name, count in done.gaps.items())
        yield f"Missing or unreadable cells: {gaps}."
    if done.unplaced:
        yield (
            f"Not placed, and so labelled -1: {_count(done.unplaced, 'row')}. The first is "
            f"{done.first_unplaced}."
        )
    if done.guarded:
        yield (
            f"A leading ' keeps {_count(done.guarded, 'cell')} from running as a formula in a "
            "spreadsheet. --verbatim, or Parquet, leaves all text as it is."
        )
    yield from (f"Warning: {each}" for each in done.warnings)


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
