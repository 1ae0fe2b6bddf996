"""The logical types of Parquet and Arrow, and --type for them."""

from datetime import datetime, time, timedelta
from decimal import Decimal
from uuid import UUID

import duckdb
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import feather

TOKEN = "0b7e4c1a-52d9-4f36-8a10-c3d5e7f90214"


@pytest.fixture(params=["t.parquet", "t.arrow"])
def query(request, surely, write):
    """Stores values as the column v of a typed file, and queries it."""

    def run(values, sql="SELECT v FROM t", *options):
        if request.param.endswith("parquet"):
            write(request.param, {"v": values})
        else:
            feather.write_feather(pa.table({"v": values}), request.param)
        return surely("query", sql, "-d", request.param, *options)

    return run


def column(result):
    return [value for (value,) in result.values]


@pytest.mark.parametrize(
    "values, shown",
    [
        (pa.array([UUID(TOKEN).bytes], pa.uuid()), TOKEN),
        (pa.array([b"gr\xc3\xbcn"]), "grün"),
        (pa.array([b"green"]).dictionary_encode(), "green"),
        (pa.array(['{"a": 1}'], pa.json_()), '{"a": 1}'),
        (pa.array([1], pa.bool8()), True),
        (pa.array([1.5], pa.float16()), 1.5),
        (pa.array([time(13, 5)], pa.time32("s")), "13:05:00"),
        (pa.array([time(13, 5)], pa.time64("ns")), "13:05:00"),
        (pa.array([Decimal("12.5")], pa.decimal256(76, 38)), 12.5),
    ],
)
def test_a_logical_type_has_its_meaning(query, values, shown):
    assert column(query(values)) == [shown]
    assert column(query(values, f"SELECT v FROM t WHERE v = {shown!r}")) == [shown]


def test_durations_and_wide_decimals_are_ordered(query):
    spans = pa.array([timedelta(days=2), timedelta(hours=3)])
    assert query(spans, "SELECT COUNT(*) AS n FROM t WHERE v > INTERVAL '1 day'").values == [(1, 1)]
    wide = pa.array([Decimal("12.5"), Decimal("0.25")], pa.decimal256(76, 38))
    assert query(wide, "SELECT SUM(v) AS s FROM t").values == [(12.75, 12.75)]


def test_bytes_that_are_no_text_are_named(query):
    result = query([b"Li\xe8ge"])
    assert column(result) == ["4c69e86765"] and result.says("v is binary")
    assert column(query([b"Li\xe8ge"], "SELECT v FROM t", "--type", "v=text", "--encoding", "latin1")) == ["Liège"]


@pytest.mark.parametrize("frequency", ["Y", "Q", "Q-MAR", "M", "2M", "W", "W-WED", "D", "s"])
def test_periods_are_shown_as_pandas_shows_them(query, frequency):
    periods = pd.PeriodIndex(["1969-02-03", "2024-03-25 13:05:07"], freq=frequency)
    assert [str(value) for value in column(query(pa.array(periods)))] == [str(period) for period in periods]


def test_an_ordered_category_is_reported(query):
    severity = pa.array(pd.Categorical(["low", "high"], categories=["low", "high"], ordered=True))
    assert query(severity, "SELECT MAX(v) AS top FROM t").says("v is an ordered category")


def test_a_uuid_without_an_arrow_schema_meets_its_text(surely, write):
    duckdb.sql(f"COPY (SELECT '{TOKEN}'::UUID AS id, 1 AS v) TO 'a.parquet'")
    write("b.csv", f"id,v\n{TOKEN},2\n")
    assert surely("query", "SELECT v FROM t", "-d", "t=a.parquet", "-d", "t=b.csv", "-k", "t=id").values == []


def test_an_interval_keeps_its_months(surely):
    duckdb.sql("COPY (SELECT 1 AS id, unnest([INTERVAL 1 MONTH, INTERVAL 2 MONTH]) AS v) TO 't.parquet'")
    assert len(surely("conflicts", "-d", "t.parquet", "-k", "t=id").rows) == 2


@pytest.mark.parametrize(
    "moments, shown",
    [
        ([datetime(1, 1, 1), datetime(9999, 12, 31)], ["0001-01-01 00:00:00", "9999-12-31 00:00:00"]),
        (pa.array([1], pa.timestamp("ns")), ["1970-01-01 00:00:00.000000001"]),
        ([[datetime(9999, 12, 31)]], ["[9999-12-31 00:00:00]"]),
    ],
)
def test_int96_keeps_years_and_nanoseconds(surely, write, moments, shown):
    write("t.parquet", {"v": moments}, use_deprecated_int96_timestamps=True, store_schema=False)
    assert column(surely("query", "SELECT v FROM t", "-d", "t.parquet")) == shown


@pytest.mark.parametrize(
    "values, options, converted",
    [
        (["9", "100", None], ["v=integer"], [9, 100, None]),
        (["1.234", "NA"], ["v=decimal", "--decimal", "comma", "--null", "NA"], [1234, None]),
        (["01/02/2024"], ["v=date", "--date-order", "mdy"], ["2024-01-02"]),
        ([9, 100], ["v=text"], ["100", "9"]),
        ([1, 2], ["v=float"], [1.0, 2.0]),
        ([1001.0], ["v=integer"], [1001]),
        ([0, 1], ["v=boolean"], [False, True]),
        ([datetime(2024, 1, 2)], ["v=date"], ["2024-01-02"]),
    ],
)
def test_type_converts(query, values, options, converted):
    assert column(query(values, "SELECT v FROM t", "--type", *options)) == converted


def test_type_names_the_value_that_does_not_fit(query):
    assert query([1.0, 2.5], "SELECT v FROM t", "--type", "v=integer").says("column v", "'2.5'", "integer")


def test_type_spans_row_groups_files_and_folders(surely, write):
    write(
        "t/month=07/part-0.parquet", {"n": [str(n) for n in range(40_000)], "m": range(40_000)}, row_group_size=30_000
    )
    write("t/month=11/part-0.parquet", {"n": [1.0], "m": [1]})
    sql = "SELECT month, COUNT(*) AS c FROM t WHERE n = m GROUP BY month"
    result = surely("query", sql, "-d", "t", "--type", "n=integer", "--type", "t.month=integer")
    assert result.values == [(7, 40_000, 40_000), (11, 1, 1)]
