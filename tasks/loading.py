"""The task that loads a dataset's rows."""

from collections.abc import Callable

from prefect import get_run_logger

from dpcore.ledger import Dataset
from dpcore.privacy.randomness import Randomness
from dpcore.settings import Settings
from dpcore.sources.loading import HeldEngine, load
from tasks.definition import release_task


@release_task("Load data")
def load_data(
    dataset: Dataset,
    release_id: str,
    settings: Settings,
    progress: Callable[[int], None] | None = None,
    lottery: Randomness | None = None,
) -> HeldEngine:
    """The caller closes the engine when the run ends."""
    logger = get_run_logger()

    def report(percent: int) -> None:
        logger.info("Loading: %d%%", percent)
        if progress:
            progress(percent)

    return load(dataset, release_id, settings, report, lottery)
