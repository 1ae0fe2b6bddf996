"""The `surely` command, which is the program inside the native module."""

import os
import signal
import sys
from typing import NoReturn

from . import _native
from ._setup import offer_duckdb


def main() -> NoReturn:
    # Python's handler would wait for the program to return.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    offer_duckdb()
    os._exit(_native.run_program(["surely", *sys.argv[1:]]))


if __name__ == "__main__":
    main()
