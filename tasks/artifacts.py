"""What the Prefect UI shows of a finished release. All of it comes from the manifest."""

import base64
import re

import httpx
from prefect import get_run_logger
from prefect.artifacts import create_markdown_artifact

from dpcore.kinds import Manifest
from dpcore.kinds.cards import Deck
from dpcore.releases.first_clusters import clustering_of
from dpcore.releases.publication import Published

MAX_ROWS = 100
# Text that Markdown leaves alone. A stop or a colon within a word could begin an address.
_PLAIN = re.compile(
    r"(?=[^\W_]|-\d)([^\W_]|[ ,;%°()'=-]|(?<=\w)_(?=[^\W_])|[.:](?= |$)|(?<=\d)[.:](?=\d))+"
)


def attach_artifacts(published: Published) -> None:
    """The release is whole by now, so a server that does not take these cannot fail it."""
    manifest = published.manifest
    deck = Deck(clustering_of(manifest))
    prefix = re.sub("[^a-z0-9]+", "-", f"{manifest.dataset}-{manifest.kind}".lower())
    picture = manifest.picture(deck, "png")
    try:
        create_markdown_artifact(
            centers_markdown(published, deck), f"{prefix}-centers", "Centers and noisy sizes"
        )
        if picture:  # in Markdown, as the UI prints the address of an image artifact below it
            image = f"![The centers](data:image/png;base64,{base64.b64encode(picture).decode()})"
            create_markdown_artifact(image, f"{prefix}-plot", "Plot")
        create_markdown_artifact(
            budget_markdown(manifest), f"{prefix}-budget", "Budget before and after"
        )
    except httpx.HTTPError:
        get_run_logger().warning("The release is published, but Prefect took no artifacts.")


def centers_markdown(published: Published, deck: Deck) -> str:
    manifest = published.manifest
    header, rows, notes = manifest.summary(deck, narrow=True)  # the UI's tables do not scroll
    cells = [[as_text(str(cell)) for cell in row] for row in rows[:MAX_ROWS]]
    if len(rows) > MAX_ROWS:
        notes.append(f"The report has all {len(rows):,} rows of this table.")
    warnings = (f"Warning: {warning}" for warning in manifest.warnings)
    return "\n\n".join(
        [
            as_text(manifest.scope_in_words),
            *([table(header, cells, ":---")] if cells else []),
            *map(as_text, [*notes, *manifest.changes_in_words(deck), *warnings]),
            f"Release {as_text(manifest.release_id)} is in {as_text(published.location)}",
        ]
    ).lstrip()


def budget_markdown(manifest: Manifest) -> str:
    budget = manifest.budget
    period = f" for {budget.period}" if budget.period else ""
    rows = [
        ["Before", f"{budget.epsilon_spent_before:.4g}", f"{budget.share_before:.1%}"],
        ["After", f"{budget.epsilon_spent_after:.4g}", f"{budget.share_after:.1%}"],
    ]
    return "\n\n".join(
        [
            f"This release has epsilon {manifest.privacy.epsilon:g}. "
            f"The cap of {as_text(manifest.dataset)}{period} is {budget.epsilon_cap:g}.",
            table(["", "Epsilon spent", "Share of the budget"], rows),
            f"One more release can have epsilon {budget.largest_epsilon_left:.15g} at most."
            if budget.largest_epsilon_left
            else "Nothing is left.",
        ]
    )


def as_text(name: str) -> str:
    """A user's name as Markdown that shows it and does nothing else.

    Only a code span will do: escaped text that looks like an address still becomes a link.
    """
    name = " ".join(name.split())
    if not name or _PLAIN.fullmatch(name):
        return name
    fence = "`" * (max(map(len, re.findall("`+", name)), default=0) + 1)
    # In a table, a bar ends the cell even inside a code span, and a backslash can undo its escape.
    inside = name.replace("\\|", "\\ |").replace("|", "\\|")
    return f"{fence} {inside} {fence}"


def table(header: list[str], rows: list[list[str]], alignment: str = "---:") -> str:
    lines = [header, [alignment] * len(header), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
