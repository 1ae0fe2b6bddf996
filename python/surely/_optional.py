"""The libraries that Surely works with and does not require."""

import importlib
import sys
from typing import Any

from ._errors import UsageError


class _Missing(UsageError, ImportError):
    pass


def needed(library: str, purpose: str) -> Any:
    try:
        return importlib.import_module(library)
    except ImportError as error:
        raise _Missing(f"{purpose} needs {library}\nhint: run `pip install {library}`") from error


def is_instance(value: object, library: str, name: str) -> bool:
    """It imports nothing: a library that is not loaded has no instances."""
    return isinstance(value, getattr(sys.modules.get(library), name, ()))
