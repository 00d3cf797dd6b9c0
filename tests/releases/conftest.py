import pytest

from dpcore.releases.assembly import describe
from dpcore.results import KMeansResult, Outcome
from tests.releases.samples import COLUMNS, dataset, run_stages


@pytest.fixture
def manifest_of(ledger):
    def make(result, columns=COLUMNS, epsilon=1, **options):
        ledger.add_dataset(dataset("table", columns, epsilon_cap=100, **options))
        kind = "kmeans" if isinstance(result, KMeansResult) else "one-cluster"
        run_stages(ledger, dataset="table", kind=kind, epsilon=epsilon)
        return describe(ledger, "q1", Outcome(result))

    return make
