"""A finished release on the terminal."""

from dpcore.ledger import Ledger
from dpcore.releases import table
from dpcore.releases.manifest import KMeansManifest, Manifest, OneClusterManifest
from dpcore.releases.publication import Published
from dpcore.releases.wording import column_steps, number
from privclust.cli.output import note, print_json, print_table, say


def present(published: Published, as_json: bool) -> None:
    manifest = published.manifest
    if as_json:
        print_json(published.document())
    else:
        say(f"Release {manifest.release_id} of {manifest.dataset}: {_guarantee(manifest)}\n")
        if isinstance(manifest, KMeansManifest):
            _print_clusters(manifest)
        else:
            _print_ball(manifest)
        with Ledger.open() as ledger:
            say(f"Budget: {ledger.balance(manifest.dataset).summary()}")
        say(f"Files:  {published.location}")
        say(f"        {', '.join([*manifest.files, 'release.json'])}")
    for warning in filter(None, [*manifest.warnings, manifest.caveat]):
        note(f"Warning: {warning}")


def _print_clusters(manifest: KMeansManifest) -> None:
    steps = column_steps(manifest)
    clusters = enumerate(zip(manifest.centers, manifest.sizes, strict=True), 1)
    print_table(
        table.rows(manifest)[0][:-2],
        [[index, *map(number, center, steps), f"{size:,}"] for index, (center, size) in clusters],
    )
    say(f"\nSizes are noisy: {_margin(manifest)}.")


def _print_ball(manifest: OneClusterManifest) -> None:
    steps = column_steps(manifest)
    center, widths = map(number, manifest.center, steps), map(number, manifest.half_widths, steps)
    print_table(
        ["column", "center", "half-width"], zip(manifest.columns, center, widths, strict=True)
    )
    scaled = manifest.scale == "columns"
    unit = "with each column scaled to its bounds" if scaled else "in the columns' units"
    say(f"\nRadius: {manifest.radius:.4g}, {unit}")
    say(f"Size:   {manifest.size:,} (noisy: {_margin(manifest)})")


def _margin(manifest: Manifest) -> str:
    return f"within {manifest.size_margin:,.0f}, 95% of the time"


def _guarantee(manifest: Manifest) -> str:
    privacy = manifest.privacy
    delta = f", delta {privacy.delta:g}" if privacy.model == "central" else ", in the local model"
    simulated = " (simulated from a table)" if manifest.simulated else ""
    if privacy.report_epsilon:
        simulated = f" (simulated from a table; each report has {privacy.report_epsilon:g} of it)"
    return f"epsilon {privacy.epsilon:g} for each {privacy.unit}{delta}{simulated}"
