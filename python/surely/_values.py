"""Single values, between Python and the text that the engine reads and shows."""

import datetime
import decimal
import re
from collections.abc import Callable
from typing import Any

from ._optional import is_instance

# The engine takes NULL in any case for NULL, unless the column has that very text. None must not match the text 'NULL'.
_NULL = "nUlL"


def _exact(parse: Callable[[str], Any]) -> Callable[[str], Any]:
    """A time that Python cannot hold, for its year or its nanoseconds, stays text."""

    def convert(text: str) -> Any:
        try:
            return text if re.search(r"\.\d{7}", text) else parse(text)
        except ValueError:
            return text

    return convert


_PARSERS: dict[str, Callable[[str], Any]] = {
    "integer": int,
    "float": float,
    "decimal": decimal.Decimal,
    "boolean": lambda text: text == "true",
    "binary": bytes.fromhex,
    "date": _exact(datetime.date.fromisoformat),
    "time": _exact(datetime.time.fromisoformat),
    "timestamp": _exact(datetime.datetime.fromisoformat),
}


def parser(type_name: str) -> Callable[[str], Any]:
    return _PARSERS.get(re.split(r"[ (]", type_name)[0], str)


def as_text(value: object) -> str:
    if value is None or is_instance(value, "pandas.api.typing", "NAType"):
        return _NULL
    if is_instance(value, "pandas.api.typing", "NaTType"):
        return _NULL
    if isinstance(value, decimal.Decimal):
        return f"{value:f}"
    return value.hex() if isinstance(value, bytes) else str(value)
