"""Choosing the fit that runs a release."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from dpcore.stages import Plan
from tasks.allocation import Allocation
from tasks.fit import Fit, SealedFit


@contextmanager
def begin_fit(allocation: Allocation) -> Iterator[Fit]:
    plan = allocation.plan
    with ExitStack() as resources:
        if plan is None or allocation.release.sealed:
            yield SealedFit(allocation, resources)
        elif isinstance(plan, Plan):
            from tasks.central import CentralFit

            yield CentralFit(allocation, resources, plan)
        else:
            from tasks.local import LocalFit

            yield LocalFit(allocation, resources, plan)
