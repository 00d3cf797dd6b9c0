"""`privclust respondents`: the people who report to a local-model dataset over HTTP."""

import codecs
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from dpcore.durability import flush
from dpcore.errors import BadInputError
from dpcore.ledger import Ledger
from dpcore.local.http import endpoint, enrolment
from dpcore.local.http.collector import RoundStatus, latest_rounds
from dpcore.local.http.database import Database
from dpcore.local.http.enrolment import Rules, enrolled, rules_of, set_rules
from dpcore.settings import Settings
from privclust.cli.output import JsonOption, note, print_json, print_table, say

DEFAULT_PORT = 4300

group = typer.Typer()

Name = Annotated[str, typer.Argument(help="A dataset added with --model local and no source.")]


@group.command()
def enrol(
    name: Name,
    count: Annotated[int, typer.Option(help="How many new respondents.")],
    out: Annotated[Path, typer.Option(help="A new file for their secret tokens, one a line.")],
    as_json: JsonOption = False,
) -> None:
    """Enrol respondents. Give each one a token; the collector keeps only its hash."""
    with _collector(name) as database:
        enrolment.enrol(database, name, count, lambda tokens: _write_tokens(out, tokens))
        total = enrolment.enrolled(database, name)
    if as_json:
        print_json({"dataset": name, "added": count, "enrolled": total, "tokens": str(out)})
        return
    say(f"Enrolled {count:,} for {name}, which now has {total:,}. Their tokens are in {out}.")
    say("Next: `privclust respondents serve`, and then `privclust kmeans` or `one-cluster`.")


@group.command()
def revoke(
    name: Name,
    tokens: Annotated[Path, typer.Option(help="A file of tokens, one a line.")],
    as_json: JsonOption = False,
) -> None:
    """Shut respondents out from now on. Reports that they have sent still count."""
    try:
        listed = _read_tokens(tokens)
    except OSError as error:
        raise BadInputError(f"Cannot read {tokens}: {error.strerror}.") from None
    with _collector(name) as database:
        revoked = enrolment.revoke(database, name, listed)
    if as_json:
        print_json({"dataset": name, "revoked": revoked, "unknown": len(listed) - revoked})
    else:
        say(f"Revoked {revoked:,}; {len(listed) - revoked:,} were not enrolled for {name}.")


@group.command()
def configure(
    name: Name,
    quorum: Annotated[
        float | None, typer.Option(help="The share of those invited whose reports close a round.")
    ] = None,
    deadline: Annotated[
        float | None, typer.Option(help="The seconds after which a round closes without a quorum.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Set when rounds close. It holds from the next round on."""
    with _collector(name) as database:
        old = rules_of(database, name)
        rules = Rules(
            old.quorum if quorum is None else quorum, old.deadline if deadline is None else deadline
        )
        set_rules(database, name, rules)
    if as_json:
        print_json({"dataset": name, **rules._asdict()})
    else:
        say(_in_words(*rules))


@group.command()
def status(name: Name, as_json: JsonOption = False) -> None:
    """Show how many are enrolled, and the turnout in the latest rounds."""
    with _collector(name) as database:
        total, rules = enrolled(database, name), rules_of(database, name)
        rounds = latest_rounds(database, name)
    if as_json:
        listed = [status._asdict() for status in rounds]
        print_json({"dataset": name, "enrolled": total, **rules._asdict(), "rounds": listed})
        return
    say(f"{name} has {total:,} enrolled. {_in_words(*rules)}")
    if rounds:
        say()
        print_table(
            ["query", "invited", "quorum", "reports", "state"],
            [[r.query_id, r.invited, r.quorum, r.reports, _state(r)] for r in rounds],
        )


@group.command()
def serve(
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free one.")] = DEFAULT_PORT,
    host: Annotated[
        str, typer.Option(help="Beyond loopback, put a TLS proxy in front.")
    ] = "127.0.0.1",
) -> None:
    """Run the respondents' endpoint alone. `privclust serve --collector-port` runs it too."""

    def announce(address: str) -> None:
        say(f"Collecting reports at {address}")
        note("Press Ctrl-C to stop. No acknowledged report is lost, however it stops.")

    endpoint.serve(Settings.from_environment(), host, port, announce)


@contextmanager
def _collector(name: str) -> Iterator[Database]:
    settings = Settings.from_environment()
    with Ledger.open(settings) as ledger:
        dataset = ledger.dataset(name)
    if dataset.source:
        raise BadInputError(
            f"{name} is read from a table, so nobody reports to it. For respondents over HTTP, add "
            "a dataset with --model local and no source."
        )
    with Database(settings) as database:
        yield database


def _read_tokens(path: Path) -> set[str]:
    """Also from a file that a spreadsheet or a Windows shell has saved."""
    content = path.read_bytes()
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = content.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    return set(re.findall(r"[^\s,;\"']+", text.lower()))


def _write_tokens(path: Path, tokens: list[str]) -> None:
    try:
        with open(path, "x", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.writelines(f"{token}\n" for token in tokens)
            file.flush()
            flush(file.fileno())
    except OSError as error:
        raise BadInputError(
            f"Cannot write the tokens to {path}: {error.strerror}. Nobody was enrolled; "
            "give --out a new file."
        ) from None


def _in_words(quorum: float, deadline: float) -> str:
    return (
        f"A round closes when {100 * quorum:g}% of those invited report, or after {deadline:g} s."
    )


def _state(status: RoundStatus) -> str:
    if status.closed:
        return "closed"
    left = status.seconds_left
    return f"open for {left:.0f} s more" if left else "past its deadline"
