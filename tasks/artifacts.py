"""What the Prefect UI shows of a finished release. All of it comes from the manifest."""

import base64
import re

import httpx
from prefect import get_run_logger
from prefect.artifacts import create_image_artifact, create_markdown_artifact

from dpcore.kinds import Manifest
from dpcore.releases.publication import Published


def attach_artifacts(published: Published) -> None:
    """The release is whole by now, so a server that does not take these cannot fail it."""
    manifest = published.manifest
    prefix = re.sub("[^a-z0-9]+", "-", f"{manifest.dataset}-{manifest.kind}".lower())
    picture = base64.b64encode(manifest.picture("png")).decode()
    try:
        create_markdown_artifact(
            centers_markdown(published), f"{prefix}-centers", "Centers and noisy sizes"
        )
        create_image_artifact(f"data:image/png;base64,{picture}", f"{prefix}-plot", "Plot")
        create_markdown_artifact(
            budget_markdown(manifest), f"{prefix}-budget", "Budget before and after"
        )
    except httpx.HTTPError:
        get_run_logger().warning("The release is published, but Prefect took no artifacts.")


def centers_markdown(published: Published) -> str:
    manifest = published.manifest
    header, rows = manifest.table()
    cells = [[f"{x:.6g}" if isinstance(x, float) else str(x) for x in row] for row in rows]
    return "\n\n".join(
        [
            _table([as_text(name) for name in header], cells),
            "Sizes are noisy. The noise stays within the low and high ends 95% of the time.",
            *(f"Warning: {warning}" for warning in manifest.warnings),
            f"Release {as_text(manifest.release_id)} is in {as_text(published.location)}",
        ]
    )


def budget_markdown(manifest: Manifest) -> str:
    budget = manifest.budget
    rows = [
        ["Before", f"{budget.epsilon_spent_before:.4g}", f"{budget.share_before:.1%}"],
        ["After", f"{budget.epsilon_spent_after:.4g}", f"{budget.share_after:.1%}"],
    ]
    return "\n\n".join(
        [
            f"This release has epsilon {manifest.privacy.epsilon:g}. "
            f"The cap of {as_text(manifest.dataset)} is {budget.epsilon_cap:g}.",
            _table(["", "Epsilon spent", "Share of the budget"], rows),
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
    if re.fullmatch(r"[^\W_]+([ _-][^\W_]+)*", name):
        return name
    fence = "`" * (max(map(len, re.findall("`+", name)), default=0) + 1)
    # In a table, a bar ends the cell even inside a code span, and a backslash can undo its escape.
    inside = name.replace("\\|", "\\ |").replace("|", "\\|")
    return f"{fence} {inside} {fence}"


def _table(header: list[str], rows: list[list[str]]) -> str:
    lines = [header, ["---:"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
