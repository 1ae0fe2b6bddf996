"""Parquet as other writers make it."""


def test_rivals_across_parquet_and_csv(surely, write):
    write("old.parquet", {"sku": ["A1", "B2"], "stock": [5, 8]})
    write("new.csv", "sku,stock\nA1,6\n")
    result = surely("query", "SELECT stock FROM t", "-d", "t=old.parquet", "-d", "t=new.csv", "-k", "t=sku")
    assert result.values == [(8,)]
