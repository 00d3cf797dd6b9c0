"""A release on the terminal."""

from collections.abc import Mapping

from dpcore.kinds import KINDS, Manifest, Parameters
from dpcore.kinds.cards import Deck
from dpcore.ledger import Ledger
from dpcore.releases.first_clusters import clustering_of
from dpcore.releases.publication import Published
from privclust.cli.output import note, print_json, print_table, say


def present(published: Published, as_json: bool) -> None:
    manifest = published.manifest
    if as_json:
        print_json(published.document())
    else:
        _print_result(manifest)
        with Ledger.open() as ledger:
            say(f"Budget: {ledger.balance(manifest.dataset, manifest.period).summary()}")
        say(f"Files:  {published.location}")
        say(f"        {', '.join([*manifest.files, 'release.json'])}")
    _warn(manifest)


def present_merged(published: Published, k: int, as_json: bool) -> None:
    from dpcore.releases.merging import merged

    view = merged(published.manifest, k)
    # These two are of the clusters as they were released.
    manifest = view.manifest.model_copy(update={"changes": None, "cost_curve": None})
    if as_json:
        print_json({**Published(manifest, published.location).document(), "members": view.members})
    else:
        _print_result(manifest)
        for id_, members in view.members.items():
            if len(members) > 1:
                say(f"Cluster {id_} merges {', '.join(map(str, members))}.")
        say(view.note)
    _warn(manifest)


def _warn(manifest: Manifest) -> None:
    for warning in filter(None, [*manifest.warnings, manifest.caveat]):
        note(f"Warning: {warning}")


def _print_result(manifest: Manifest) -> None:
    say(f"Release {manifest.release_id} of {manifest.dataset}: {_guarantee(manifest)}")
    say(manifest.scope_in_words and f"{manifest.scope_in_words}\n")
    deck = Deck(clustering_of(manifest))
    header, rows, notes = manifest.summary(deck)
    if rows:
        print_table(header, rows)
        say()
    say("\n".join([*notes, *manifest.changes_in_words(deck)]))


def _guarantee(manifest: Manifest) -> str:
    privacy = manifest.privacy
    delta = f", delta {privacy.delta:g}" if privacy.model == "central" else ", in the local model"
    simulated = " (simulated from a table)" if manifest.simulated else ""
    if privacy.report_epsilon:
        simulated = f" (simulated from a table; each report has {privacy.report_epsilon:g} of it)"
    within = f" within a {manifest.periods.every}" if manifest.periods else ""
    return f"epsilon {privacy.epsilon:g} for each {privacy.unit}{within}{delta}{simulated}"


def in_words(kind: str, parameters: Mapping[str, object]) -> str:
    """A release's own parameters, less those at their default. Switches come last."""
    model = KINDS[kind].parameters if kind in KINDS else Parameters
    values, switches = [], []
    for name, value in parameters.items():
        if value is None or model.is_default(name, value):
            continue
        if isinstance(value, bool):
            switches.append(name if value else f"no-{name}")
        else:
            values.append(
                f"{name}={','.join(map(str, value)) if isinstance(value, list) else value}"
            )
    return " ".join(values + switches)
