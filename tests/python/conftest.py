"""Tests of the installed Python package. Each runs in a folder of its own, which has a copy of the examples."""

import shutil
from pathlib import Path

import pytest

import surely

ROOT = Path(__file__).parents[2]


def pytest_configure(config):
    """A warning that a test does not expect fails it."""
    config.addinivalue_line("filterwarnings", "error::surely.DataWarning")
    config.addinivalue_line("filterwarnings", "ignore:no table in the query has a key")


@pytest.fixture(autouse=True)
def desk(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def shop():
    return surely.Session("examples/shop")
