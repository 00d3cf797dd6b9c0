"""The table of commands. Only the module of the command that runs is imported."""

from importlib import import_module
from importlib.util import find_spec
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

# Each is a kind of release, or has a module of its name with a `group` or a function of that name.
COMMANDS = {
    "demo": "Release clusters of people or of cities, from a table that comes with privclust.",
    "dataset": "Register tables, look at them, and change their caps.",
    "kmeans": "Release k cluster centers and their noisy sizes.",
    "one-cluster": "Release a small ball that holds about a given number of rows.",
    "release": "List, show, resume and abandon releases.",
    "assign": "Copy a table, and add each row's cluster in a release. The copy is not private.",
    "budget": "Show what a dataset has spent, and what is left.",
    "schedule": "Add, list and remove schedules of releases.",
    "serve": "Run the Prefect UI, the catalogue, the schedules, and the releases that they start.",
    "ledger": "Check the ledger against the store, and restore lost charges.",
    "respondents": "Enrol respondents of the local model, and collect their reports.",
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
        name, holder = str(name), typer.Typer(**_PLAIN)
        is_a_kind = not find_spec(f"privclust.cli.{name}")
        module = import_module(f"privclust.cli.{'clustering' if is_a_kind else name}")
        if hasattr(module, "group"):
            holder.add_typer(module.group, name=name, help=COMMANDS[name], no_args_is_help=True)
        else:
            command = module.command_for(name) if is_a_kind else getattr(module, name)
            holder.command(name, help=COMMANDS[name])(command)
        found = typer.main.get_group(holder).commands[name]
        for each in found.commands.values() if isinstance(found, TyperGroup) else ():
            # A summary that is given is wrapped, and one that is left to Typer is cut off.
            each.short_help = (each.help or "").partition("\n\n")[0]
        return name, found, rest


app = typer.Typer(
    cls=_LazyCommands,
    no_args_is_help=True,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    **_PLAIN,
)
for _name, _summary in COMMANDS.items():
    app.command(_name, short_help=_summary)(lambda: None)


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

    Start with `privclust demo people`. Exit status: 0 done, 1 failed (and resumable), 2 bad input,
    3 refused by the budget.
    """
