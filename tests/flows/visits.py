"""A typed table of twelve months' visits, whose cap is for each month."""

from datetime import UTC, datetime

import numpy as np

from dpcore.ledger.periods import Periods
from tests.servers.prefect import BLOBS

SPEC = """
source = "visits.csv"
epsilon = {epsilon}
person_column = "id"
period = {{ column = "visited", every = "month" }}

[columns]
x = {{ range = [0, 100] }}
y = {{ range = [0, 100] }}
plan = {{ categories = ["free", "paid"], cluster = false }}
"""


def last_months(count):
    """The complete ones, oldest first."""
    now = Periods.at(datetime.now(UTC), "month").numbers.start
    return list(Periods("month", range(now - count, now)))


def write_visits(folder, persons, epsilon):
    """So many persons come twice in each month, on its edges; every other one pays."""
    random, lines = np.random.default_rng(0), ["id,x,y,plan,visited"]
    for month, count in persons.items():
        period = Periods.parse(month, "month")
        edges = [period.start, period.end - datetime.resolution * 10**6]
        points = BLOBS[np.arange(count) % len(BLOBS)] + random.normal(0, 2, (count, 2))
        lines += [
            f"p{n},{x:.2f},{y:.2f},{'paid' if n % 2 else 'free'},{at:%Y-%m-%dT%H:%M:%SZ}"
            for at in edges
            for n, (x, y) in enumerate(points.tolist())
        ]
    (folder / "visits.csv").write_text("\n".join([*lines, ""]))
    (folder / "visits.toml").write_text(SPEC.format(epsilon=epsilon))
    return folder / "visits.toml"
