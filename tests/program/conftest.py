"""Tests of the program that need another project's writer or server. SURELY names the program."""

import json
import os
import re
import subprocess
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

PROGRAM = Path(os.environ.get("SURELY", "target/debug/surely")).resolve()


@dataclass
class Result:
    code: int
    rows: list[dict] | None  # None if the command failed
    stderr: str

    @property
    def values(self):
        """The rows as tuples."""
        assert self.rows is not None, self.stderr
        return [tuple(row.values()) for row in self.rows]

    def says(self, *words):
        """Whether one message has all the words. The lines that only count rows or answers are no messages."""
        messages = re.findall(r"\b(?:error|warning|note):.*(?:\n(?: |hint:).*)*", self.stderr.lower())
        return any(all(word.lower() in message for word in words) for message in messages)


@pytest.fixture
def surely(tmp_path, monkeypatch):
    """Runs a command with JSON output, in a folder of the test's own. A crash fails the test."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        command = [PROGRAM, *arguments, "--format", "json"]
        done = subprocess.run(command, capture_output=True, text=True, timeout=300)
        assert done.returncode in range(5) and "panicked" not in done.stderr, done.stderr
        rows = None if done.returncode in (1, 2) else json.loads(done.stdout)
        return Result(done.returncode, rows, done.stderr.replace(str(tmp_path), "."))

    return run


@pytest.fixture
def write(tmp_path):
    """Writes text or bytes as they are, and a dict of columns as Parquet."""

    def save(name, content, **options):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, dict):
            pq.write_table(pa.table(content), path, **options)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)

    return save
