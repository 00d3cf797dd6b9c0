"""Statistics that tests send to Dask workers, which import this module."""

import os
import signal
from pathlib import Path

import numpy as np


class Fatal:
    """A statistic that kills the first worker to run it."""

    def __init__(self, statistic, marker):
        self.statistic, self.marker = statistic, marker

    def __call__(self, rows):
        try:
            Path(self.marker).touch(exist_ok=False)
        except FileExistsError:
            return self.statistic(rows)
        return os.kill(os.getpid(), signal.SIGKILL)


def checksum(rows):
    return rows.view(np.int64).sum(axis=0)
