"""Faults to plant in a command's process, as its `prelude`."""

import os
import signal
from itertools import count
from pathlib import Path
from pkgutil import resolve_name
from time import sleep

COMMIT_STAGE = "dpcore.ledger:Ledger.commit_stage"


def fault(target, action="raise", when="before", call=1, times=1):
    """A prelude that acts before or after the nth call of `module:Class.method` or a function.

    The action is "raise", "transient" (a passing fault), "kill", or "wait:FILE", which makes
    FILE and then waits for it to be deleted.
    """
    arguments = (target, action, when, call, times)
    return f"from tests.flows.faults import plant; plant(*{arguments!r})\n"


def note_draws(path):
    """A prelude that appends to a file the name of each central stage that draws noise."""
    return f"from tests.flows.faults import watch_draws; watch_draws({str(path)!r})\n"


def watch_draws(path):
    from tasks.central import CentralFit

    original = CentralFit._draw

    def noted(fit, stage):
        with Path(path).open("a") as log:
            print(stage.name, file=log)
        return original(fit, stage)

    CentralFit._draw = noted


def plant(target, action, when, call, times):
    module, _, path = target.partition(":")
    holder, _, name = path.rpartition(".")
    owner = resolve_name(f"{module}:{holder}")
    original, calls = getattr(owner, name), count(1)

    def faulty(*args, **kwargs):
        due = call <= next(calls) < call + times
        if due and when == "before":
            _act(action)
        result = original(*args, **kwargs)
        if due and when == "after":
            _act(action)
        return result

    setattr(owner, name, faulty)


def _act(action):
    from dpcore.errors import TransientError

    if action == "kill":
        os.kill(os.getpid(), signal.SIGKILL)
    if action.startswith("wait:"):
        gate = Path(action.removeprefix("wait:"))
        gate.touch()
        while gate.exists():
            sleep(0.05)
        return
    raise TransientError("A planted outage.") if action == "transient" else RuntimeError("planted")
