"""The task that loads a dataset's rows."""

from dpcore.kinds.selection import Selection
from dpcore.ledger import Dataset
from dpcore.privacy.randomness import Randomness
from dpcore.settings import Settings
from dpcore.sources.loading import HeldEngine, load
from tasks.definition import release_task
from tasks.progress import loading_progress, report


@release_task("Load data")
def load_data(
    dataset: Dataset,
    release_id: str,
    settings: Settings,
    lottery: Randomness | None = None,
    selection: Selection | None = None,
) -> HeldEngine:
    """The caller closes the engine when the run ends."""
    report("Load data")
    return load(dataset, release_id, settings, loading_progress(), lottery, *selection or ())
