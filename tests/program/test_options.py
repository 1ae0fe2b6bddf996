"""Every option takes effect, or a message says that it does not."""

import pytest


@pytest.fixture(autouse=True)
def tables(write):
    write("data/t.csv", "id,postcode\n1,4100\n")
    write("data/u.parquet", {"id": [1], "n": [2]})


@pytest.mark.parametrize(
    "options, message",
    [
        (["--type", "postkode=text"], "--type names the column postkode, which no table has; did you mean postcode?"),
        (["--type", "tt.postcode=text"], "--type names the column tt.postcode"),
        (["--type", "t.postkode=text"], "has no column postkode"),
        (["--separator", "u=;"], "--separator has no effect on data/u.parquet"),
        (["--consistent", "u"], "u is declared consistent, but has no key"),
        (["--escape-formulas"], "--escape-formulas has no effect"),
        (["--prefer", "t=id", "--prefer", "t=postcode"], "--prefer 't=postcode' replaces --prefer 't=id'"),
    ],
)
def test_an_idle_option_is_reported(surely, options, message):
    assert surely("query", "SELECT t.id FROM t, u", "-d", "data", "-k", "t=id", *options).says(message)


def test_an_option_for_a_table_that_is_not_used_is_not_idle(surely):
    result = surely("query", "SELECT id FROM u", "-d", "data", "-k", "u=id", "--type", "postcode=text", "--null", "NA")
    assert result.values == [(1,)] and not result.says("")


@pytest.mark.parametrize(
    "command", [["query", "SELECT id FROM t"], ["classify", "SELECT id FROM t"], ["conflicts"], ["tables"]]
)
def test_every_command_reports_a_key_without_a_table(surely, write, command):
    write("surely.toml", "tables.t.key = ['id']\ntables.orders.key = ['id']")
    assert surely(*command, "-d", "data").says("surely.toml declares a key for orders")


def test_encoding_serves_queries_and_schemas(surely, write):
    write("q.sql", "SELECT 'é' AS e FROM u".encode("windows-1252"))
    write("s.yml", "# café\nmodels: [{name: u, columns: [{name: id, tests: [unique]}]}]".encode("windows-1252"))
    arguments = ("query", "--file", "q.sql", "-d", "data", "--schema", "s.yml")
    assert surely(*arguments).says("q.sql", "--encoding")
    assert surely(*arguments, "--encoding", "windows-1252").values == [("é",)]


def test_the_settings_of_a_toml_hold_for_what_it_names(surely, write):
    write("s.sql", "CREATE TABLE v (clé int PRIMARY KEY)".encode("windows-1252"))
    write("v.db", "clé,n\n1,1\n1,2\n".encode("windows-1252"))
    write("surely.toml", "schema = 's.sql'\nencoding = 'windows-1252'\ntables.v = { data = 'v.db', format = 'csv' }")
    assert surely("query", "SELECT n FROM v").values == []
