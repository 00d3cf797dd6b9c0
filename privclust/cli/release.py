"""The `release` commands."""

from typing import Annotated

import typer

from dpcore.kinds import kind_of
from dpcore.ledger import Ledger
from dpcore.releases import publication
from dpcore.settings import Settings
from dpcore.stores import open_store
from privclust.cli.output import JsonOption, print_json, print_table, say
from privclust.cli.presenting import in_words, present, present_merged
from privclust.cli.releasing import make_release
from tasks.cleanup import discard_private_files

group = typer.Typer()

IdArgument = Annotated[
    str, typer.Argument(metavar="ID", help="As `release list` shows it, or a unique start of it.")
]


@group.command("list")
def list_releases(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="Only this dataset's.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """List releases, oldest first."""
    with Ledger.open() as ledger:
        releases = ledger.releases(None if name is None else ledger.dataset(name).name)
    if as_json:
        print_json([release.document() for release in releases])
        return
    if not releases:
        say("No releases yet. `privclust kmeans NAME --k 8 --epsilon 1` makes one.")
        return
    print_table(
        ["id", "dataset", "kind", "parameters", "epsilon", "status", "begun (UTC)"],
        [
            [
                *(each.id, each.dataset, each.kind, in_words(each.kind, each.parameters)),
                *(each.epsilon, each.status, f"{each.created_at:%Y-%m-%d %H:%M}"),
            ]
            for each in releases
        ],
    )
    if any(release.status == "open" for release in releases):
        say("\nAn open release holds its budget until `release resume` or `release abandon`.")


@group.command()
def show(
    release_id: IdArgument,
    k: Annotated[
        int | None,
        typer.Option("--k", "-k", metavar="K", help="Merge it to K clusters. Spends nothing."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Show a published release."""
    with Ledger.open() as ledger:
        release = publication.published(ledger, ledger.full_id(release_id))
    if k is None:
        present(release, as_json)
    else:
        present_merged(release, k, as_json)


@group.command()
def resume(release_id: IdArgument, as_json: JsonOption = False) -> None:
    """Finish a release from its first uncommitted stage, at no further cost."""
    with Ledger.open() as ledger:
        release = ledger.release(ledger.full_id(release_id))
    order = kind_of(release.kind).order(release.dataset, release.epsilon, release.parameters)
    make_release(order, release.id, as_json)


@group.command()
def abandon(
    release_id: IdArgument,
    reason: Annotated[
        str, typer.Option(metavar="TEXT", help="Kept in the ledger.")
    ] = "given up on the command line",
    as_json: JsonOption = False,
) -> None:
    """Give up an unfinished release. Only what no stage has committed comes back."""
    settings = Settings.from_environment()
    with Ledger.open(settings) as ledger:
        release_id = ledger.full_id(release_id)
        dataset = ledger.dataset(ledger.release(release_id).dataset)
        try:
            release = publication.abandon(ledger, open_store(), release_id, reason)
        finally:
            if ledger.release(release_id).status != "open":
                discard_private_files(release_id, dataset, settings)
        balance = ledger.balance(dataset.name, release.period)
    if as_json:
        print_json({**release.document(), "budget": balance.document()})
        return
    returned = float(1 - release.spent / release.amount)
    say(f"Release {release.id} is abandoned, and {returned:.0%} of its reservation came back.")
    say(f"Budget: {balance.summary()}")
