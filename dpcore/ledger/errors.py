"""What the ledger refuses, and how it fails."""

from dpcore.errors import BadInputError, PrivclustError


class LedgerError(PrivclustError):
    """The ledger cannot be used until somebody mends it or its settings."""


class UnknownDatasetError(BadInputError):
    """No dataset has this name."""


class DatasetExistsError(BadInputError):
    """A dataset has this name already."""


class SharedSourceError(BadInputError):
    """Another dataset reads the same source, so the two caps would add up."""


class UnknownReleaseError(BadInputError):
    """No release has this id."""


class ReleaseConflictError(BadInputError):
    """The id belongs to a release with other parameters."""


class PlanChangedError(BadInputError):
    """The release was begun by a version whose stages differ from this one's."""


class SeriesBusyError(BadInputError):
    """The series has an unfinished release, which the next one must follow."""


class ReleaseClosedError(BadInputError):
    """The release is settled and takes no more stages."""
