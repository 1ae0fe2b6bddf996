"""The options of one query."""

import math
import os
from collections.abc import Mapping
from datetime import timedelta
from typing import Any, Literal, TypedDict

from ._errors import UsageError
from ._files import AnyPath

Seconds = float | timedelta


class QueryOptions(TypedDict, total=False):
    """`Session.query` describes them."""

    answers: Literal["certain", "possible", "all"] | None
    share: bool | None
    min_share: float | None
    method: Literal["auto", "fo", "ptime", "sat", "enumerate"]
    timeout: Seconds | None
    strict_limit: bool
    engine: AnyPath | None
    check: bool


def duration(timeout: Seconds | None) -> timedelta | None:
    seconds = timeout.total_seconds() if isinstance(timeout, timedelta) else timeout
    if seconds is None or seconds == math.inf:
        return None
    if isinstance(seconds, str) or not seconds >= 0:
        raise UsageError(f"timeout is a number of seconds, and not {timeout!r}")
    return timedelta(seconds=float(seconds))


def question(options: Mapping[str, Any]) -> dict[str, Any]:
    """All the options, as the native session takes them."""
    known = QueryOptions.__annotations__
    for name in options.keys() - known.keys():
        raise UsageError(f"a query has no option {name}, but {', '.join(known)}; the others belong to the Session")
    asked: dict[str, Any] = dict.fromkeys(known) | {"method": "auto", "strict_limit": False, "check": False}
    asked |= {name: value for name, value in options.items() if value is not None}
    asked["timeout"] = duration(asked["timeout"])
    asked["engine"] = asked["engine"] and os.path.expanduser(asked["engine"])
    return asked
