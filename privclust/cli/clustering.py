"""The `kmeans` and `one-cluster` commands."""

from typing import Annotated, Any

import typer

from privclust.cli.options import (
    DatasetArgument,
    EpsilonOption,
    FractionOption,
    RefineOption,
    SizeOption,
)
from privclust.cli.output import JsonOption, note

ReleaseIdOption = Annotated[
    str | None,
    typer.Option(
        metavar="ID", help="Name the release. The same id and options resume it, or show it again."
    ),
]
DryRunOption = Annotated[
    bool, typer.Option("--dry-run", help="Show the cost and its split. Read and spend nothing.")
]


def kmeans(
    name: DatasetArgument,
    k: Annotated[int, typer.Option("--k", "-k", metavar="K", help="The number of clusters.")],
    epsilon: EpsilonOption,
    refine: RefineOption = True,
    release_id: ReleaseIdOption = None,
    dry_run: DryRunOption = False,
    as_json: JsonOption = False,
) -> None:
    """Release k cluster centers and their noisy sizes."""
    _release("kmeans", name, epsilon, {"k": k, "refine": refine}, release_id, dry_run, as_json)


def one_cluster(
    name: DatasetArgument,
    epsilon: EpsilonOption,
    size: SizeOption = None,
    fraction: FractionOption = None,
    release_id: ReleaseIdOption = None,
    dry_run: DryRunOption = False,
    as_json: JsonOption = False,
) -> None:
    """Release a small ball that holds about a given number of rows."""
    parameters = {"size": size, "fraction": fraction}
    _release("one-cluster", name, epsilon, parameters, release_id, dry_run, as_json)


def _release(
    kind: str,
    name: str,
    epsilon: float,
    parameters: dict[str, Any],
    release_id: str | None,
    dry_run: bool,
    as_json: bool,
) -> None:
    from privclust.cli.dry_run import show_dry_run
    from privclust.cli.presenting import present
    from privclust.cli.releasing import make_release
    from tasks.order import Order

    order = Order(kind, name, epsilon, parameters)
    if dry_run:
        show_dry_run(order, release_id, as_json)
        return
    published = make_release(order, release_id)
    note()
    present(published, as_json)
