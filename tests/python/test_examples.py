"""The examples in the docstrings and in the manual."""

import doctest
import importlib
import pathlib
import pkgutil

import duckdb
import pandas
import pytest

import surely

FLAGS = doctest.ELLIPSIS
MODULES = [surely, *(importlib.import_module(f"surely.{own.name}") for own in pkgutil.iter_modules(surely.__path__))]
NAMES = {"surely": surely, "pandas": pandas, "duckdb": duckdb, "pathlib": pathlib}
DOCSTRINGS = [
    own for module in MODULES for own in doctest.DocTestFinder().find(module, extraglobs=NAMES) if own.examples
]


@pytest.mark.parametrize("docstring", DOCSTRINGS, ids=lambda docstring: docstring.name)
def test_a_docstring(docstring):
    assert doctest.DocTestRunner(optionflags=FLAGS).run(docstring).failed == 0


def test_the_manual():
    text = (
        (pathlib.Path(__file__).parents[2] / "docs/python.md").read_text(encoding="utf-8").replace("\n```", "\n\n```")
    )
    manual = doctest.DocTestParser().get_doctest(text, {}, "python.md", "python.md", 0)
    result = doctest.DocTestRunner(optionflags=FLAGS).run(manual)
    assert result.attempted and not result.failed
