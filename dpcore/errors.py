"""Errors whose messages are safe to show: none depends on the rows except through noise."""

from typing import NoReturn


class PrivclustError(Exception):
    """A failure with a message for the user. A release that meets one can be resumed."""

    exit_status = 1


class BadInputError(PrivclustError, ValueError):
    """The request cannot be served as it stands."""

    exit_status = 2


class StoppedError(BadInputError):
    """A noisy check found that the data cannot support the request."""


class BudgetRefusedError(PrivclustError):
    """The request would take the privacy loss past its cap."""

    exit_status = 3


class TransientError(PrivclustError):
    """A fault of the database or the store that may pass. The call is safe to repeat."""


def raise_detached(error: PrivclustError) -> NoReturn:
    """Raise with no link to the error being handled, which may hold a password or a state.

    `raise ... from None` only hides that link, and Prefect keeps the exceptions of failed runs.
    """
    try:
        raise error from None
    finally:
        error.__context__ = None


class CensusWarning(UserWarning):
    """Most rows do not fit, by noisy counts that the fit has paid for. It is as private as they."""
