"""`privclust ledger`: comparing the ledger with the store, and mending either from the other."""

from dataclasses import asdict
from typing import Annotated, Any

import typer

from dpcore.errors import PrivclustError
from dpcore.ledger import Ledger
from dpcore.releases import recovery, verification
from dpcore.releases.inventory import stored_releases
from dpcore.releases.manifest import ManifestError
from dpcore.releases.verification import unregistered
from dpcore.stores import Store, open_store
from privclust.cli.output import JsonOption, print_json, say

group = typer.Typer()

Name = Annotated[str | None, typer.Argument(help="One dataset. The default is all of them.")]


@group.command()
def verify(name: Name = None, as_json: JsonOption = False) -> None:
    """Add up the history again, and compare it with the store. Exits with 1 if they differ."""
    store = open_store()
    with Ledger.open() as ledger:
        verdicts = verification.verify(ledger, store, name)
    problems = sum(len(verdict.problems) for verdict in verdicts)
    if as_json:
        print_json({"ok": not problems, "datasets": [asdict(verdict) for verdict in verdicts]})
    else:
        for verdict in verdicts:
            state = _count(len(verdict.problems), "problem") if verdict.problems else "all agrees"
            say(f"{verdict.dataset}: {_count(verdict.releases, 'release')} in the store; {state}.")
            for problem in verdict.problems:
                say(f"  {problem}")
        if not verdicts:
            say(f"The ledger has no datasets, and {store.location()} holds no releases.")
    if problems:
        raise PrivclustError(f"The check found {_count(problems, 'problem')}.")


@group.command()
def restore(
    name: Name = None,
    files: Annotated[
        bool,
        typer.Option(
            "--files",
            help="Also copy the ledger's files over missing or altered ones in the store.",
        ),
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Charge for the releases that are in the store but not in the ledger."""
    store, restored, problems = open_store(), [], []
    with Ledger.open() as ledger:
        names = [dataset.name for dataset in ledger.datasets()] if name is None else [name]
        if name is None:
            problems = [unregistered(each) for each in stored_releases(store) if each not in names]
        for each in names:
            try:
                restored.append(_restore_dataset(ledger, store, each, files, quiet=as_json))
            except ManifestError as error:
                problems.append(str(error))
    if as_json:
        print_json({"ok": not problems, "datasets": restored, "problems": problems})
    elif not names and not problems:
        say(f"There is nothing to restore: {store.location()} holds no releases.")
    if problems:
        raise PrivclustError("\n".join(problems))


def _restore_dataset(
    ledger: Ledger, store: Store, name: str, files: bool, quiet: bool
) -> dict[str, Any]:
    found = recovery.restore(ledger, store, name)
    written = recovery.rewrite_files(ledger, store, name) if files else []
    balance = ledger.balance(name)
    if not quiet:
        charged = _count(len(found.releases), "release") if found.releases else "no release"
        say(f"{name}: {charged} restored; {balance.summary()}.")
        if found.unpublished:
            share = float(found.unpublished / balance.cap)
            say(f"  That includes {share:.1%} of the cap, spent by releases not in the store.")
        for key in written:
            say(f"  Wrote {store.location(key)}")
    return {
        "dataset": name,
        "releases": found.releases,
        "unpublished": float(found.unpublished),
        "files": written,
        "budget": balance.document(),
    }


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
