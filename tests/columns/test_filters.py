"""Which rows a condition keeps, and which conditions are refused."""

import pytest

from dpcore.columns.dates import seconds_of
from dpcore.columns.declaring import schema_of
from dpcore.columns.filters import Filter
from dpcore.errors import BadInputError

SCHEMA = schema_of(
    {
        "age": {"log": True, "missing": [999]},
        "region": {"categories": ["north", "south", "a, b"]},
        "stars": {"categories": [1, 2, 3]},
        "joined": {"dates": True},
        "note": {"text": True},
    }
)
CELLS = {
    "age": [17, 18, 999, 40],
    "region": ["North", "a, b", None, "west"],
    "stars": [1, "3", 2.0, 7],
    "joined": ["2021-02-28 23:59:59", "2021-03-01", "2021-03-31 12:00", ""],
}
TABLE = {name: (cells, SCHEMA.formats[name]) for name, cells in CELLS.items()}


def kept(where):
    return where.keeps(TABLE).nonzero()[0].tolist()


@pytest.mark.parametrize(
    ("conditions", "rows"),
    [
        (["age>=18"], [1, 3]),
        (["AGE > 17", "age<40"], [1]),
        (["age!=18"], [0, 3]),
        (["age=17|40"], [0, 3]),
        (["region=NORTH,south"], [0]),
        (["region=a, b"], [1]),
        (["region!=north"], [1, 3]),
        (["region=other"], [3]),
        (["stars>=2"], [1, 2]),
        (["joined=2021-03"], [1, 2]),
        (["joined<=2021-02-28"], [0]),
        (["joined>2021-03-01"], [2]),
    ],
)
def test_conditions(conditions, rows):
    assert kept(Filter.parse(conditions, SCHEMA)) == rows


def test_neighbouring_periods_share_no_row():
    ends = [seconds_of(f"2021-0{month}-01") for month in (2, 3, 4)]
    everything = Filter.parse([], SCHEMA)
    assert [kept(everything.between("joined", *ends[at : at + 2])) for at in (0, 1)] == [
        [0],
        [1, 2],
    ]


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        ("agee>1", "Did you mean 'age'"),
        ("region=nort", "Did you mean 'north'"),
        ("region>north", "no order"),
        ("age", "put it in quotes"),
        ("age=", "no value"),
        ("age=1,234", "one number or two"),
        ("age>1 OR 1=1", "not a number"),
        ("age>__import__('os').getpid()", "not a number"),
        ("joined>03/04/2021", "either of two"),
        ("note=refund", "Only numbers, dates and categories"),
    ],
)
def test_refusals(condition, message):
    with pytest.raises(BadInputError, match=message):
        Filter.parse([condition], SCHEMA)
