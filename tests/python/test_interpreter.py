"""The interpreter outlives Ctrl-C, panics and the memory limit, and needs no other library."""

import itertools
import multiprocessing
import os
import random
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pyarrow as pa
import pyarrow.csv
import pytest

import surely

ENDLESS = "SELECT count(*) FROM e, c x, c y WHERE a = x.v AND b = y.v AND x.colour = y.colour"
EASY = "SELECT count(*) FROM c"


@pytest.fixture
def graph():
    """On these tables, ENDLESS is MAX-CUT on a dense graph."""
    edges = random.Random(1).sample(list(itertools.combinations(range(150), 2)), 2000)
    pa.csv.write_csv(pa.table(dict(zip("ab", zip(*edges, strict=True), strict=True))), "e.csv")
    pa.csv.write_csv(pa.table({"v": [*range(150)] * 2, "colour": [0] * 150 + [1] * 150}), "c.csv")
    return surely.Session(["e.csv", "c.csv"], keys={"c": "v"})


@pytest.fixture
def ctrl_c():
    """A job that a script starts in the background ignores the signal, and so would its children."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_ends_a_search_and_the_session_goes_on(graph, ctrl_c):
    """The timer's thread runs only if the GIL is released."""
    threading.Timer(1.5, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        graph.query(ENDLESS, timeout=120)
    assert list(graph.query(EASY)) == [(150, 150)]


def test_ctrl_c_ends_the_command(graph, ctrl_c):
    command = [sys.executable, "-m", "surely", "query", ENDLESS, "-d", "e.csv", "-d", "c.csv", "-k", "c=v"]
    with subprocess.Popen([*command, "--escape-formulas", "--format", "json"], stderr=subprocess.PIPE) as process:
        assert b"no effect" in process.stderr.readline()
        time.sleep(1)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130


def test_a_timeout_is_never_silent(graph):
    with pytest.warns(surely.DataWarning, match="1 of the answers undecided"):
        answers = graph.query(ENDLESS, timeout=1, answers="all")
    assert answers.undecided == 1 and answers.to_list()[0]["status"] == "undecided"


@pytest.mark.parametrize("rows", [3_000, 30_000])
def test_the_memory_limit_is_an_exception(rows):
    session = surely.Session({"t": pa.table({"v": range(rows)})}, memory_limit="30MB")
    with pytest.raises(surely.MemoryLimitError, match="30 MB"):
        session.query("SELECT a.v, b.v FROM t a, t b")
    assert list(session.query("SELECT count(*) FROM t")) == [(rows, rows)]


@pytest.mark.skipif(not hasattr(surely._native, "provoke_panic"), reason="only a debug build can be made to panic")
def test_a_panic_is_an_exception(shop, capfd):
    with pytest.raises(surely.InternalError, match="provoked"):
        surely._native.provoke_panic()
    assert len(shop.query("SELECT id FROM orders")) == 4 and capfd.readouterr().err == ""


def test_threads_share_a_session(shop):
    with ThreadPoolExecutor(4) as pool:
        counts = pool.map(lambda least: len(shop.query(f"SELECT id FROM orders WHERE id > {least}")), range(100, 105))
    assert list(counts) == [4, 3, 2, 1, 0]


@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
def test_a_forked_process_uses_the_session(shop):
    assert len(shop.conflicts()) == 4
    child = multiprocessing.get_context("fork").Process(target=lambda: os._exit(len(shop.conflicts())), daemon=True)
    child.start()
    child.join(60)
    assert child.exitcode == 4


def test_no_other_library_is_needed():
    os.mkdir("bare")
    os.symlink(Path(surely.__file__).parent, "bare/surely")
    script = """
import surely
session = surely.Session("examples/shop")
answers = session.query("SELECT id, region FROM customers")
assert "North" in repr(answers) and "North" in answers._repr_html_()
assert list(surely.query("SELECT max(id) FROM a", {"a": answers})) == [(4, 4)]
try:
    answers.to_pandas()
except surely.Error as error:
    assert isinstance(error, ImportError)
    print(error)
"""
    bare = {**os.environ, "PYTHONPATH": "bare"}
    done = subprocess.run([sys.executable, "-S", "-c", script], env=bare, capture_output=True, text=True)
    assert "pip install pandas" in done.stdout, done.stderr


def test_the_package_has_the_command_and_its_types():
    from importlib.metadata import distribution

    (command,) = distribution("surely-sql").entry_points.select(group="console_scripts")
    script = f"from {command.module} import {command.attr}; {command.attr}()"
    done = subprocess.run([sys.executable, "-c", script, "--version"], capture_output=True, text=True)
    assert (command.name, done.stdout) == ("surely", f"surely {surely.__version__}\n")
    assert Path(surely.__file__).with_name("py.typed").exists()
