"""The `demo` command: a real release from a public table that ships with the package."""

import shlex
import shutil
import sys
from contextlib import suppress
from itertools import count
from pathlib import Path

from dpcore.curation.registration import redetect, register
from dpcore.kinds import KMEANS
from dpcore.ledger import Column, Dataset, Ledger
from dpcore.ledger.errors import DatasetExistsError
from privclust.cli.output import JsonOption, note, say
from privclust.cli.releasing import make_release

TABLE = Path(__file__).parents[1] / "demo" / "places.csv.gz"
NAME = "demo-places"
CLUSTERS, EPSILON, CAP = 8, 1.0, 10.0

_NEXT_STEPS = """
With a table of your own, give each column's public bounds and a lifetime cap, then release:

    {command} dataset add people people.csv --column age=0:120 --column hours=0:100 --epsilon 4
    {command} kmeans people --k 8 --epsilon 1
    {command} budget people
    {command} serve    # the Prefect UI, to trigger, schedule and retry releases"""


def demo(as_json: JsonOption = False) -> None:
    note("Clustering the world's cities as if they were people's homes.")
    note("Data: GeoNames (geonames.org), CC BY 4.0.\n")
    with Ledger.open() as ledger:
        name = _dataset_with_budget(ledger)
    make_release(KMEANS.order(name, EPSILON, {"k": CLUSTERS}), None, as_json)
    (note if as_json else say)(_NEXT_STEPS.format(command=_command()))


def _dataset_with_budget(ledger: Ledger) -> str:
    """The demo's dataset. Once one is used up another is added, which only a public table allows.

    A dataset that reads any other file is somebody's own, whatever its name, and is left alone.
    """
    columns = (Column("longitude", -180, 180), Column("latitude", -90, 90))
    for number in count(1):
        name = NAME if number == 1 else f"{NAME}-{number}"
        if all(dataset.name != name for dataset in ledger.datasets()):
            with suppress(DatasetExistsError):  # another demo was quicker
                dataset = Dataset(name, columns, CAP, {}, (), scale="shared")
                register(ledger, dataset, str(TABLE), allow_shared_source=True)
        location = Path(ledger.dataset(name).source.get("location", ""))
        if _is_the_table(location) and ledger.balance(name).releases_left(EPSILON):
            break
    if location != TABLE.resolve():  # the package has moved
        redetect(ledger, name, str(TABLE), allow_shared_source=True)
    return name


def _is_the_table(location: Path) -> bool:
    """The first version had it in flows/demo, where a link stays for the datasets that it added."""
    return location.parts[-3:] in [(top, *TABLE.parts[-2:]) for top in ("privclust", "flows")]


def _command() -> str:
    """How to start this program from where the user stands, as it may not be on the PATH."""
    program = Path(sys.argv[0])
    return "privclust" if shutil.which("privclust") or program.suffix else shlex.quote(str(program))
