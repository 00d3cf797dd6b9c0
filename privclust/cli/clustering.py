"""The commands that make a release: one for each kind."""

from typing import Annotated

import typer

from dpcore.kinds import KINDS
from privclust.cli.dry_run import show_dry_run
from privclust.cli.options import Command, DatasetArgument, EpsilonOption, Given, with_flags
from privclust.cli.output import JsonOption
from privclust.cli.releasing import make_release

ReleaseIdOption = Annotated[
    str | None,
    typer.Option(
        metavar="ID", help="Name the release. The same id and options resume it, or show it again."
    ),
]
DryRunOption = Annotated[
    bool, typer.Option("--dry-run", help="Show the cost and its split. Read and spend nothing.")
]


def command_for(kind_name: str) -> Command:
    kind = KINDS[kind_name]

    @with_flags(kind.parameters)
    def command(
        name: DatasetArgument,
        epsilon: EpsilonOption,
        given: Given,
        release_id: ReleaseIdOption = None,
        dry_run: DryRunOption = False,
        as_json: JsonOption = False,
    ) -> None:
        order = kind.order(name, epsilon, given)
        (show_dry_run if dry_run else make_release)(order, release_id, as_json)

    return command
