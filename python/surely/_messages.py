"""Passes on the engine's errors and warnings, which name the program's options, in the terms of Python."""

import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from types import FrameType

from ._errors import DataWarning, Error, UsageError

_RENAMED = {"key": "keys", "type": "types"}
_WORDS = (
    "all|asp|sat|fo|ptime|enumerate|backslash|none|no|yes|equal|point|comma|dmy|mdy|csv|sqlite|snowflake|windows-1252"
)
_OPTIONS = (
    "answers|data|date-order|decimal|dialect|encoding|engine|footer|header|input-format|key|limit|method|min-share"
    "|null-keys|null|prefer|quoting|schema|separator|share|skip|strict-limit|timeout|to|trim|type|weight"
)
_OPTION = re.compile(
    rf"(?<![^\s(])--(?P<option>{_OPTIONS})(?![\w-])"
    rf"(?: (?:'(?P<quoted>[^']*)'|(?P<number>\d+)\b|(?P<bare>[^\s=]+=[A-Z]+|{_WORDS})\b))?"
)


def _keyword(match: re.Match[str]) -> str:
    name = _RENAMED.get(match["option"], match["option"].replace("-", "_"))
    value = match["bare"] or match["quoted"]
    if name in ("share", "strict_limit"):
        return f"{name}=True"
    if value is None:
        return f"{name}={match['number'] or '…'}"
    subject, _, value = value.rpartition("=")
    return f'{name}={{"{subject}": "{value}"}}' if subject else f'{name}="{value}"'


def reworded(message: str) -> str:
    """
    >>> print(reworded("declare one with --key orders=COLUMN, or give --null 'NA' (see --answers all)"))
    declare one with keys={"orders": "COLUMN"}, or give null="NA" (see answers="all")
    """
    return _OPTION.sub(_keyword, message.replace("one --answer ", "one value ").replace("no --answer,", "no value,"))


@contextmanager
def native_errors() -> Iterator[None]:
    """Around calls of the native module, which also rejects arguments of the wrong type."""
    try:
        yield
    except Error as error:
        error.args = (reworded(str(error)),)
        raise
    except (TypeError, ValueError, OverflowError) as error:
        raise UsageError(f"an argument has a wrong type or value: {error}") from error


def warn(messages: Iterable[str]) -> None:
    """Warns at the line that called this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    for message in messages:
        warnings.warn(reworded(message), DataWarning, stacklevel=level)
