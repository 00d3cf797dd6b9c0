"""A release reads the columns, rows and periods that it asks for, and no others."""

import numpy as np
import pytest

from dpcore.errors import BadInputError
from dpcore.kinds import KMEANS, ONE_CLUSTER
from dpcore.ledger import Ledger
from dpcore.sources.loading import load
from tests.releases.samples import dataset, monthly

TABLE = """x,plan,visited
1,paid,2026-08-31T23:59:59Z
2,paid,2026-09-01
3,free,2026-09-15
4,paid,2026-10-01T01:00:00+02:00
5,paid,2026-10-31T23:59:59Z
6,paid,2026-11-01T00:00:00Z
7,paid,
"""
SPEC = """
source = "visits.csv"
epsilon = 1
period = { column = "visited", every = "month" }
[columns]
x = { range = [0, 10] }
plan = { categories = ["free", "paid"] }
"""


def test_only_the_rows_of_the_charged_periods_are_loaded(command, tmp_path):
    (tmp_path / "visits.csv").write_text(TABLE)
    (tmp_path / "visits.toml").write_text(SPEC)
    command("dataset", "add", "visits", "--spec", tmp_path / "visits.toml")
    with Ledger.open() as ledger:
        visits = ledger.dataset("visits")
    for options, rows in [
        ({"period": "2026-09"}, [2, 3, 4]),
        ({"period": "2026-09..2026-10", "where": ["plan=paid"]}, [2, 4, 5]),
        ({"period": "2026-10", "where": ["visited>=2026-01"], "columns": ["x"]}, [5]),
    ]:
        selection = KMEANS.order("visits", 1, {"k": 2, **options}).parameters.selection(visits)
        engine = load(visits, "one-id", command.settings, None, None, *selection)
        assert np.array_equal(engine.chunk(0)[:, 0], rows)
        engine.close()
    assert [column.name for column in selection.schema.clustered] == ["x"]


@pytest.mark.parametrize(
    ("registered", "options", "cause"),
    [
        (dataset(), {"columns": ["aeg"]}, "Did you mean 'age'"),
        (dataset(), {"where": ["age 18"]}, "Cannot filter by 'age 18'"),
        (dataset(), {"period": "2026-11"}, "has no periods"),
        (monthly(), {"where": ["at=2026-11"]}, "must say which it reads"),
        *(
            (dataset(model="local"), {name: value}, f"local model cannot.*Leave out --{name}")
            for name, value in [
                ("columns", ["age"]),
                ("where", ["age>1"]),
                ("series", "weekly"),
                ("period", "2026-11"),
            ]
        ),
    ],
)
def test_what_a_dataset_cannot_give_is_refused_for_both_kinds(registered, options, cause):
    for kind, own in [(KMEANS, {"k": 3}), (ONE_CLUSTER, {"fraction": 0.5})]:
        with pytest.raises(BadInputError, match=cause):
            kind.order(registered.name, 1, own | options).plan(registered)
