"""Spark's types and sessions. `.ci/run` starts the server. The key of the table `t` is its column `id`."""

import os
import re
import secrets
import select
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import pytest
from conftest import PROGRAM

URL = os.environ.get("SURELY_TEST_SPARK")
pytestmark = pytest.mark.skipif(not URL, reason="needs Spark")
both_ways = pytest.mark.parametrize("way", ["--data", "--engine"])


@pytest.fixture(scope="module")
def spark():
    from pyspark.sql import SparkSession

    session = SparkSession.builder.remote(URL).create()
    yield session
    session.stop()


@pytest.fixture(scope="module")
def t(spark):
    name = f"t_{secrets.token_hex(4)}"
    spark.sql(f"""CREATE TABLE {name} (id int, city string COLLATE UTF8_LCASE, code char(4), n smallint,
        rate decimal(38, 10), items array<int>) USING parquet""")
    spark.sql(f"""INSERT INTO {name} VALUES (1, 'Oslo', 'ab', 30000, 0.0000001, array(1)),
        (1, 'OSLO', 'cd', 30001, 0.0000002, array(1)), (2, 'Bergen', 'ef', 1, 0, array(2))""")
    yield name
    spark.sql(f"DROP TABLE {name}")


@pytest.fixture
def ask(surely, t):
    return lambda way, query: surely("query", query, way, URL, f"--key=default.{t}=id")


@both_ways
def test_key_with_its_database(ask, t, way):
    for name in [t, f"spark_catalog.default.{t}"]:
        assert ask(way, f"SELECT city, code, items FROM {name}").values == [("Bergen", "ef", "[2]")]


@both_ways
def test_collation_is_refused(ask, t, way):
    assert ask(way, f"SELECT id FROM {t} WHERE city = 'oslo'").says("error", "city", "UTF8_LCASE")


@both_ways
def test_padding_and_numbers(ask, t, way):
    condition = "code IN ('ab', 'cd  ') AND n * n > 1 AND rate * rate > 0"
    assert ask(way, f"SELECT id FROM {t} WHERE {condition}").values == [(1,)]


def test_rewriting_does_not_round(spark, t):
    query = f"SELECT sum(rate * rate) FROM {t}"
    command = [PROGRAM, "rewrite", query, "--to=spark", "--data", URL, f"--key={t}=id"]
    statement = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert list(spark.sql(statement).first()) == [Decimal("1e-14"), Decimal("4e-14")]


def test_borrowed_session_stays(surely, spark):
    spark.sql("CREATE TEMPORARY VIEW mine AS SELECT 1 AS id")
    borrowed = f"{URL}/;session_id={spark.session_id};user_id={spark.client._user_id or ''}"
    assert surely("query", "SELECT id FROM mine", "--engine", borrowed).values == [(1,)]
    assert spark.table("mine").count() == 1


def relay(listener):
    """Passes one connection on to the server, and gives all that the client sent."""
    host, port = URL.removeprefix("sc://").split(":")
    client, sent = listener.accept()[0], b""
    with client, socket.create_connection((host, port)) as server:
        while True:
            for source in select.select([client, server], [], [])[0]:
                try:
                    data = source.recv(1 << 16)
                    (server if source is client else client).sendall(data)
                except ConnectionError:
                    return sent
                if not data:
                    return sent
                sent += data if source is client else b""


def test_own_session_is_released(surely):
    with socket.create_server(("127.0.0.1", 0)) as listener, ThreadPoolExecutor() as threads:
        listener.settimeout(100)
        sent = threads.submit(relay, listener)
        assert surely("query", "SELECT 1", "--data", f"sc://127.0.0.1:{listener.getsockname()[1]}").values == [(1,)]
    session = re.search(rb"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", sent.result())[0].decode()
    assert surely("query", "SELECT 1", "--data", f"{URL}/;session_id={session}").says("SESSION_CLOSED")
