"""Delta tables: every current row is read, and no other."""

import datetime as dt
import json
import shutil
import struct
import uuid
import zlib
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from deltalake import DeltaTable, write_deltalake
from pyroaring import BitMap64

Z85 = "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-:+=^!/*?&<>()[]{}@%$#"


@pytest.fixture
def query(surely):
    return lambda columns="id, amount", data="orders": surely(
        "query", f"SELECT {columns} FROM orders", "-d", data, "-k", "orders=id"
    )


def orders(ids, amounts, **more):
    return pa.table({"id": ids, "amount": amounts, **more})


def overwritten(path="orders"):
    write_deltalake(path, orders([1, 2], [10, 20]))
    write_deltalake(path, orders([1, 3], [11, 30]), mode="overwrite")


def field(name, kind, **metadata):
    return {"name": name, "type": kind, "nullable": True, "metadata": metadata}


def mapped(name, kind, number):
    return field(name, kind, **{"delta.columnMapping.id": number, "delta.columnMapping.physicalName": f"col-{number}"})


def added(path, partition=None, **more):
    size = Path("orders", path).stat().st_size
    add = {"path": path, "partitionValues": partition or {}, "size": size, "modificationTime": 0, "dataChange": True}
    return {"add": add | more}


def write_log(fields, files, features=(), partitions=(), **configuration):
    """The first commit of the table orders, for what the writer at hand cannot write."""
    protocol = {"minReaderVersion": 3, "minWriterVersion": 7, "readerFeatures": features, "writerFeatures": features}
    metadata = {
        "id": str(uuid.UUID(int=1)),
        "format": {"provider": "parquet", "options": {}},
        "schemaString": json.dumps({"type": "struct", "fields": fields}),
        "partitionColumns": partitions,
        "configuration": configuration,
    }
    Path("orders/_delta_log").mkdir(parents=True)
    actions = [{"protocol": protocol}, {"metaData": metadata}, *files]
    Path(f"orders/_delta_log/{0:020}.json").write_text("\n".join(map(json.dumps, actions)))


def z85(data):
    words = struct.unpack(f">{(len(data) + 3) // 4}I", data + bytes(-len(data) % 4))
    return "".join(Z85[word // 85**power % 85] for word in words for power in range(4, -1, -1))


def deletion_vector(rows, storage):
    bitmap = struct.pack("<I", 1681511377) + BitMap64(rows).serialize()
    vector = {"storageType": storage, "sizeInBytes": len(bitmap), "cardinality": len(rows)}
    if storage == "i":
        return vector | {"pathOrInlineDv": z85(bitmap)}
    name = uuid.UUID(int=7)
    framed = struct.pack(">BI", 1, len(bitmap)) + bitmap + struct.pack(">I", zlib.crc32(bitmap))
    Path(f"orders/deletion_vector_{name}.bin").write_bytes(framed)
    return vector | {"pathOrInlineDv": z85(name.bytes), "offset": 1}


def test_overwrite(query):
    overwritten()
    result = query()
    assert result.values == [(1, 11), (3, 30)] and not result.says("warning")


def test_checkpoint_after_the_early_commits_have_expired(query):
    overwritten()
    write_deltalake("orders", orders([4], [40]), mode="append")
    DeltaTable("orders").create_checkpoint()
    DeltaTable("orders").delete("id = 3")
    for version in (0, 1):
        Path(f"orders/_delta_log/{version:020}.json").unlink()
    assert query().values == [(1, 11), (4, 40)]


def test_missing_commit(query):
    overwritten()
    write_deltalake("orders", orders([4], [40]), mode="append")
    Path(f"orders/_delta_log/{1:020}.json").unlink()
    assert query().says("error", "Delta table orders cannot be read")


def test_missing_data_file(query):
    overwritten()
    gone = Path(DeltaTable("orders").file_uris()[0])
    gone.unlink()
    assert query().says("error", gone.name)


def test_partition_values_have_their_declared_types(query):
    values = {
        "zone": ["a b/c=%20é", None],
        "code": ["007", "NULL"],
        "day": [dt.date(2024, 3, 25), None],
        "at": [dt.datetime(2024, 3, 25, 1, 2, 3), None],
        "rate": [Decimal("1.50"), None],
        "paid": [True, False],
    }
    write_deltalake("orders", orders([1, 2], [10, 20], **values), partition_by=list(values))
    assert query('id, zone, code, day, hour("at"), rate, paid').values == [
        (1, "a b/c=%20é", "007", "2024-03-25", 1, 1.5, True),
        (2, None, "NULL", None, None, None, False),
    ]


def test_added_column_is_null_in_older_files(query):
    write_deltalake("orders", orders([1], [10]))
    write_deltalake("orders", orders([2], [20], tags=[["a"]]), mode="append", schema_mode="merge")
    result = query("id, tags")
    assert result.values == [(1, None), (2, '["a"]')] and not result.says("warning")


def test_table_without_files(surely):
    overwritten()
    DeltaTable("orders").delete()
    assert surely("query", "SELECT id, amount FROM orders", "-d", "orders").values == []


@pytest.mark.parametrize("mode", ["name", "id"])
def test_column_mapping(query, mode):
    def stored(number, kind):
        name = f"col-{number}" if mode == "name" else f"other-{number}"
        return pa.field(name, kind, metadata={"PARQUET:field_id": str(number)})

    inner = stored(6, pa.string())
    schema = pa.schema(
        [stored(2, pa.int32()), stored(1, pa.int64()), stored(9, pa.int64()), stored(5, pa.struct([inner]))]
    )
    rows = pa.table([[10], [1], [99], [{inner.name: "Oslo"}]], schema=schema)
    Path("orders").mkdir()
    pq.write_table(rows, "orders/a.parquet")
    place = {"type": "struct", "fields": [mapped("city", "string", 6), mapped("zip", "string", 7)]}
    fields = [mapped("id", "long", 1), mapped("amount", "long", 2), mapped("zone", "string", 3)]
    fields += [mapped("note", "long", 4), mapped("place", place, 5)]
    configuration = {"delta.columnMapping.mode": mode, "delta.columnMapping.maxColumnId": "9"}
    write_log(fields, [added("a.parquet", {"col-3": "east"})], ["columnMapping"], ["zone"], **configuration)
    assert query("*").rows == [
        {"id": 1, "amount": 10, "zone": "east", "note": None, "place": '{city: "Oslo", zip: NULL}'}
    ]


@pytest.mark.parametrize("storage", ["i", "u"])
def test_deletion_vector(surely, query, write, storage):
    write("orders/a.parquet", {"id": [1, 1, 2, 3, 4, 4, 4], "amount": [10, 11, 20, 30, 40, 41, 42]}, row_group_size=2)
    file = added("a.parquet", deletionVector=deletion_vector([0, 2, 3, 5], storage))
    write_log([field("id", "long"), field("amount", "long")], [file], ["deletionVectors"])
    assert query().values == [(1, 11)]
    lines = surely("query", "SELECT _file, _line, amount FROM orders", "-d", "orders")
    assert lines.values == [("orders/a.parquet", 2, 11), ("orders/a.parquet", 5, 40), ("orders/a.parquet", 7, 42)]
    assert surely("query", "SELECT count(*) FROM orders", "-d", "orders").values == [(3, 3)]
    broken = surely("query", "SELECT id FROM orders", "-d", "orders", "-k", "orders=id", "--consistent", "orders")
    assert broken.says("a.parquet, row 5", "a.parquet, row 7")


def test_damaged_deletion_vector(query, write):
    write("orders/a.parquet", {"id": [1, 2], "amount": [10, 20]})
    file = added("a.parquet", deletionVector=deletion_vector([0], "u"))
    write_log([field("id", "long"), field("amount", "long")], [file], ["deletionVectors"])
    vector = next(Path("orders").glob("*.bin"))
    vector.write_bytes(vector.read_bytes()[:-1] + b"?")
    assert query().says("error", "checksum")


@pytest.mark.parametrize("feature", ["timeTravelTwo", "catalogManaged"])
def test_feature_is_refused_by_name(query, write, feature):
    write("orders/a.parquet", {"id": [1], "amount": [10]})
    write_log([field("id", "long"), field("amount", "long")], [added("a.parquet")], [feature])
    assert query().says("error", feature)


def test_only_a_column_that_is_read_is_refused(query, write):
    write("orders/a.parquet", {"id": [1], "name": ["a"], "extra": [{"metadata": b"1", "value": b"2"}]})
    name = field("name", "string", __COLLATIONS={"name": "spark.UTF8_LCASE"})
    write_log([field("id", "long"), name, field("extra", "variant")], [added("a.parquet")], ["variantType"])
    assert query("id").values == [(1,)]
    assert query("name").says("error", "column name", "UTF8_LCASE")
    assert query("extra").says("error", "column extra", "variant")


def test_timestamps_as_spark_writes_them(query, write):
    at = pa.array([dt.datetime(2024, 3, 25, 1, 2, 3)], pa.timestamp("us"))
    write("orders/a.parquet", {"id": [1], "t": at}, use_deprecated_int96_timestamps=True, store_schema=False)
    write_log([field("id", "long"), field("t", "timestamp")], [added("a.parquet")])
    assert query("t").values == [("2024-03-25 01:02:03+00:00",)]


@pytest.mark.parametrize("data", ["lake", "lake/*", "lake/**", "lake/ord*/", "lake#orders", "orders=lake/orders/"])
def test_folder_of_tables(query, write, data):
    overwritten("lake/orders")
    overwritten("lake/returns")
    write("lake/people.csv", "id\n1\n")
    assert query(data=data).values == [(1, 11), (3, 30)]


def test_tables_of_one_name_in_two_namespaces(surely):
    overwritten("lake/shop.db/orders")
    write_deltalake("lake/test.db/orders", orders([7], [70]))
    assert surely("query", "SELECT id FROM test.orders", "-d", "lake").values == [(7,)]


@pytest.mark.parametrize(
    "data", ["orders/*/*.parquet", "**/*.parquet", "orders/zone=east", "orders/*", "orders/zone=east/*"]
)
def test_reaching_into_a_table(query, data):
    write_deltalake("orders", orders([1], [10], zone=["east"]), partition_by=["zone"])
    assert query(data=f"orders={data}").says("error", "reaches into a Delta table")


def test_one_file_of_a_table(query):
    overwritten()
    result = query(data=f"orders={DeltaTable('orders').file_uris()[0]}")
    assert result.values == [(1, 11), (3, 30)] and result.says("warning", "one file of a Delta table")


@pytest.mark.parametrize("folder", ["a b", "é#1", "50%", "a%20b"])
def test_moved_table(query, folder):
    overwritten()
    shutil.move("orders", f"{folder}/orders")
    assert query(data=f"{folder}/orders").values == [(1, 11), (3, 30)]
    assert query(data=Path(folder, "orders").absolute().as_uri()).values == [(1, 11), (3, 30)]


def test_output_may_not_replace_a_file_of_the_table(surely):
    overwritten()
    file = Path(DeltaTable("orders").file_uris()[0])
    before = file.read_bytes()
    assert surely("query", "SELECT 1 FROM orders", "-d", "orders", "-o", file).code in (1, 2)
    assert file.read_bytes() == before


@pytest.mark.parametrize("data", ["lake/orders", "lake", "orders=lake/orders/*.parquet"])
def test_hudi_is_refused_by_name(query, write, data):
    write("lake/orders/.hoodie/hoodie.properties", "hoodie.table.name=orders\n")
    write("lake/orders/a.parquet", {"id": [1], "amount": [10]})
    assert query(data=data).says("error", "Hudi")
