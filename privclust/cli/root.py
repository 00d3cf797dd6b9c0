"""The table of commands. Only the module of the command that runs is imported."""

from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

COMMANDS = {
    "demo": "demo:demo",
    "dataset": "dataset:app",
    "kmeans": "clustering:kmeans",
    "one-cluster": "clustering:one_cluster",
    "release": "release:app",
    "budget": "budget:budget",
    "schedule": "schedule:app",
    "serve": "serve:serve",
    "ledger": "ledger:app",
    "respondents": "respondents:app",
}

_PLAIN: dict[str, Any] = {
    "add_completion": False,
    "pretty_exceptions_enable": False,
    "rich_markup_mode": None,
}


class _LazyCommands(TyperGroup):
    def list_commands(self, ctx: Any) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if cmd_name not in COMMANDS:
            return None
        module, attribute = COMMANDS[cmd_name].split(":")
        target = getattr(import_module(f"privclust.cli.{module}"), attribute)
        holder = typer.Typer(**_PLAIN)
        if isinstance(target, typer.Typer):
            holder.add_typer(target, name=cmd_name, no_args_is_help=True)
        else:
            holder.command(cmd_name)(target)
        return typer.main.get_group(holder).commands[cmd_name]


app = typer.Typer(
    cls=_LazyCommands,
    no_args_is_help=True,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    **_PLAIN,
)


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
