"""The table of commands. Only the module of the command that runs is imported."""

from pkgutil import resolve_name
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

# Where each command or group is, and its summary.
COMMANDS = {
    "demo": (
        "demo:demo",
        "Release 8 clusters of the world's cities, from a table that comes with privclust.",
    ),
    "dataset": ("dataset:app", "Register tables, look at them, and change their caps."),
    "kmeans": ("clustering:kmeans", "Release k cluster centers and their noisy sizes."),
    "one-cluster": (
        "clustering:one_cluster",
        "Release a small ball that holds about a given number of rows.",
    ),
    "release": ("release:app", "List, show, resume and abandon releases."),
    "budget": ("budget:budget", "Show what a dataset has spent, and what is left."),
    "schedule": ("schedule:app", "Add, list and remove schedules of releases."),
    "serve": (
        "serve:serve",
        "Run the Prefect UI, the schedules, and the releases that they start.",
    ),
    "ledger": ("ledger:app", "Check the ledger against the store, and restore lost charges."),
    "respondents": (
        "respondents:app",
        "Enrol respondents of the local model, and collect their reports.",
    ),
}

_PLAIN: dict[str, Any] = {
    "add_completion": False,
    "pretty_exceptions_enable": False,
    "rich_markup_mode": None,
}


class _LazyCommands(TyperGroup):
    """Its help lists stand-ins, and the one that is asked for gives way to the real command."""

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        name, _, rest = super().resolve_command(ctx, args)
        place, summary = COMMANDS[str(name)]
        target, holder = resolve_name(f"privclust.cli.{place}"), typer.Typer(**_PLAIN)
        if isinstance(target, typer.Typer):
            holder.add_typer(target, name=name, help=summary, no_args_is_help=True)
        else:
            holder.command(name, help=summary)(target)
        return name, typer.main.get_group(holder).commands[str(name)], rest


app = typer.Typer(
    cls=_LazyCommands,
    no_args_is_help=True,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    **_PLAIN,
)
for _name, (_, _summary) in COMMANDS.items():
    app.command(_name, help=_summary)(lambda: None)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"privclust {version('privclust')}")
        raise typer.Exit


@app.callback()
def privclust(
    version: Annotated[
        bool,
        typer.Option(
            "--version", help="Print the version.", callback=_print_version, is_eager=True
        ),
    ] = False,
) -> None:
    """Publish differentially private clusterings of a table, within a lifetime privacy budget.

    Start with `privclust demo`. Exit status: 0 done, 1 failed (and resumable), 2 bad input,
    3 refused by the budget.
    """
