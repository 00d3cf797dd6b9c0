"""The `demo` command: a real release from a public table that ships with the package."""

import shlex
import shutil
import sys
from contextlib import suppress
from dataclasses import dataclass
from enum import StrEnum
from itertools import count
from pathlib import Path
from typing import Annotated

import typer

from dpcore.curation.dataset_file import Choices, Spec
from dpcore.curation.registration import redetect, register
from dpcore.kinds import KMEANS
from dpcore.ledger import Column, Ledger
from dpcore.ledger.errors import DatasetExistsError
from privclust.cli.output import JsonOption, note, say
from privclust.cli.releasing import make_release

FOLDER = Path(__file__).parents[1] / "demo"
EPSILON = 1.0


@dataclass(frozen=True)
class Demo:
    story: str
    credit: str
    clusters: int
    spec: Spec


_DEMOS = {
    "people": Demo(
        f"Clustering 32,561 adults by age, work, education and family, as declared in\n"
        f"{FOLDER / 'people.toml'}",
        "Adult, by Becker and Kohavi (UCI Machine Learning Repository)",
        6,
        Spec.read(FOLDER / "people.toml"),
    ),
    "places": Demo(
        "Clustering the world's cities as if they were people's homes.",
        "GeoNames (geonames.org)",
        8,
        Spec(
            Choices(source=str(FOLDER / "places.csv.gz"), epsilon=10, scale="shared"),
            bounds=(Column("longitude", -180, 180), Column("latitude", -90, 90)),
        ),
    ),
}
Table = StrEnum("Table", ["people", "places"])

_NEXT_STEPS = """
With a table of your own, draft its file, check the bounds, categories and cap in it, and release:

    {command} dataset draft people.csv > people.toml
    {command} dataset add people --spec people.toml
    {command} kmeans people --k 6 --epsilon 1
    {command} budget people
    {command} serve    # the Prefect UI, to trigger, schedule and retry releases"""


def demo(
    table: Annotated[
        Table, typer.Argument(help="People, with numbers, categories and gaps; or cities.")
    ] = Table.places,
    as_json: JsonOption = False,
) -> None:
    chosen = _DEMOS[table]
    note(f"{chosen.story}\nData: {chosen.credit}, CC BY 4.0.\n")
    with Ledger.open() as ledger:
        name = _dataset_with_budget(ledger, f"demo-{table}", chosen.spec)
    make_release(KMEANS.order(name, EPSILON, {"k": chosen.clusters}), None, as_json)
    (note if as_json else say)(_NEXT_STEPS.format(command=_command()))


def _dataset_with_budget(ledger: Ledger, first_name: str, spec: Spec) -> str:
    """The demo's dataset. Once one is used up another is added, which only a public table allows.

    A dataset that reads any other file is somebody's own, whatever its name, and is left alone.
    """
    table = Path(str(spec.choices.source))
    for number in count(1):
        name = first_name if number == 1 else f"{first_name}-{number}"
        if all(dataset.name != name for dataset in ledger.datasets()):
            with suppress(DatasetExistsError):  # another demo was quicker
                register(ledger, spec.dataset(name), str(table), allow_shared_source=True)
        location = Path(ledger.dataset(name).source.get("location", ""))
        if _is_same(location, table) and ledger.balance(name).releases_left(EPSILON):
            break
    if location != table.resolve():  # the package has moved
        redetect(ledger, name, str(table), allow_shared_source=True)
    return name


def _is_same(location: Path, table: Path) -> bool:
    """The first version had it in flows/demo, where a link stays for the datasets that it added."""
    return location.parts[-3:] in [(top, *table.parts[-2:]) for top in ("privclust", "flows")]


def _command() -> str:
    """How to start this program from where the user stands, as it may not be on the PATH."""
    program = Path(sys.argv[0])
    return "privclust" if shutil.which("privclust") or program.suffix else shlex.quote(str(program))
