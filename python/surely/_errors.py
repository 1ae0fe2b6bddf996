"""The exceptions and the warning."""

from typing import Any


class Error(Exception):
    """Any failure of Surely. The session stays usable."""

    __module__ = "surely"


class QueryError(Error):
    """The query is malformed, or cannot be answered exactly."""

    __module__ = "surely"


class DataError(Error):
    """A table cannot be read, or a file cannot be written."""

    __module__ = "surely"


class UsageError(Error, ValueError):
    """An argument makes no sense."""

    __module__ = "surely"


class LimitError(Error):
    """Time or room ran out before anything was decided."""

    __module__ = "surely"


class MemoryLimitError(LimitError, MemoryError):
    """The work needs more than `memory_limit`, or than the system gives."""

    __module__ = "surely"


class CheckError(Error):
    """With `check=True`, the result is in doubt or undecided. `answers` has the `Answers`."""

    __module__ = "surely"
    answers: Any


class InternalError(Error):
    """A fault in Surely itself."""

    __module__ = "surely"


class DataWarning(UserWarning):
    """Something about the data or the result that may change what you conclude."""

    __module__ = "surely"
