"""Iceberg tables: every current row is read, and no other."""

import datetime as dt
import gzip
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
from pyiceberg.catalog.sql import SqlCatalog
from pyiceberg.types import DoubleType, LongType, StringType
from pyroaring import BitMap64

ORDERS = "lake/shop/orders"


@pytest.fixture
def query(surely):
    return lambda columns="id, amount", data=ORDERS: surely("query", f"SELECT {columns} FROM orders", "-d", data)


@pytest.fixture
def catalog(tmp_path):
    catalog = SqlCatalog("lake", uri=f"sqlite:///{tmp_path}/catalog.db", warehouse=(tmp_path / "lake").as_uri())
    catalog.create_namespace("shop")
    yield catalog
    catalog.close()


@pytest.fixture
def create(catalog):
    def create(rows, partition_by=(), version=2):
        table = catalog.create_table("shop.orders", rows.schema, properties={"format-version": str(version)})
        with table.update_spec() as update:
            for column in partition_by:
                update.add_identity(column)
        table.append(rows)
        return table

    return create


def orders(ids, amounts, **more):
    return pa.table({"id": ids, "amount": amounts, **more})


def newest():
    return max(Path(ORDERS, "metadata").glob("*.metadata.json"))


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("data", [ORDERS, "lake", "lake/shop", "lake/*/*"])
def test_current_snapshot(query, create, version, data):
    table = create(orders([1, 2], [10, 20]), version=version)
    table.overwrite(orders([1, 3, 4], [11, 30, 40]))
    table.delete("id = 4")
    assert query(data=data).values == [(1, 11), (3, 30)]


def test_rollback(query, create):
    table = create(orders([1], [10]))
    first = table.current_snapshot().snapshot_id
    table.append(orders([2], [20]))
    table.manage_snapshots().rollback_to_snapshot(first).commit()
    assert query().values == [(1, 10)]


def test_table_without_a_snapshot(query, catalog):
    catalog.create_table("shop.orders", orders([1], [10]).schema)
    assert query().values == []


def test_schema_evolution(query, create):
    first = {"id": pa.array([1], pa.int32()), "total": pa.array([0.5], pa.float32()), "note": ["old"]}
    table = create(pa.table(first | {"place": [{"town": "Oslo"}], "tags": [["a"]]}))
    with table.update_schema() as update:
        update.update_column("id", LongType()).update_column("total", DoubleType()).delete_column("note")
    with table.update_schema() as update:
        update.rename_column("total", "amount").rename_column("place.town", "city").add_column("note", StringType())
    table.append(orders([2**40], [0.1], note=["new"]))
    assert query("*").rows == [
        {"id": 1, "amount": 0.5, "place": '{city: "Oslo"}', "tags": '["a"]', "note": None},
        {"id": 2**40, "amount": 0.1, "place": None, "tags": None, "note": "new"},
    ]


def test_partition_values_of_each_type(query, create):
    values = {
        "my zone": ["a b/c=é", None],
        "day": [dt.date(2024, 3, 25), None],
        "t": [dt.datetime(2024, 3, 25, 1, 2, 3), None],
        "rate": [Decimal("-1.50"), None],
        "paid": [True, False],
    }
    create(orders([1, 2], [10, 20], **values), partition_by=values)
    assert query("*").values == [
        (1, 10, "a b/c=é", "2024-03-25", "2024-03-25 01:02:03", -1.5, True),
        (2, 20, None, None, None, None, False),
    ]


def test_uuid_is_text(query, create):
    create(orders(pa.array([uuid.UUID(int=5).bytes], pa.uuid()), [10]))
    assert query().values == [(str(uuid.UUID(int=5)), 10)]


def test_name_mapping(query, catalog, write, tmp_path):
    write("outside.parquet", {"total": [10], "id": [1]})
    table = catalog.create_table("shop.orders", pa.schema({"id": pa.int64(), "total": pa.int64()}))
    table.add_files([(tmp_path / "outside.parquet").as_uri()])
    with table.update_schema() as update:
        update.rename_column("total", "amount")
    assert query().values == [(1, 10)]


def test_copy_is_read_from_its_own_files(query, create):
    create(orders([1], [10]))
    shutil.copytree(ORDERS, "copy/orders")
    assert query("id, left(_file, 17)", "copy/orders").values == [(1, "copy/orders/data/")]


def test_version_is_a_guess_unless_it_is_named(query, create):
    table = create(orders([1], [10]))
    earlier = table.metadata_location
    table.append(orders([2], [20]))
    assert query().says("warning", newest().name, "taken to be committed")
    named = query(data=earlier)
    assert named.values == [(1, 10)] and not named.says("committed")


def test_two_newest_versions(query, create):
    create(orders([1], [10]))
    shutil.copy(newest(), newest().with_name(f"{newest().name[:5]}-{uuid.UUID(int=1)}.metadata.json"))
    assert query().says("error", "in doubt")


def test_table_that_was_dropped_and_made_again(query, catalog, create):
    table = create(orders([1], [10]))
    table.append(orders([2], [20]))
    catalog.drop_table("shop.orders")
    create(orders([3], [30]))
    assert query().says("error", "different tables")


def test_hint_outranks_an_uncommitted_file(query, create, write):
    table = create(orders([1], [10]))
    write(f"{ORDERS}/metadata/version-hint.text", newest().name.removesuffix(".metadata.json"))
    table.append(orders([2], [20]))
    result = query()
    assert result.values == [(1, 10)] and result.says("warning", "version-hint.text is behind")


@pytest.mark.parametrize("data", [f"{ORDERS}/data", "lake/**/*.parquet"])
def test_reaching_into_a_table(query, create, data):
    create(orders([1], [10]))
    assert query(data=f"orders={data}").says("error", "reaches into an Iceberg table")


def encoded(kind, value):
    """A value in Avro's binary encoding."""
    if isinstance(kind, list):
        return encoded("long", 0) if value is None else encoded("long", 1) + encoded(kind[1], value)
    if kind == "long":
        rest, digits = (value << 1) ^ (value >> 63), []
        while rest > 127:
            rest, digits = rest >> 7, [*digits, rest & 127 | 128]
        return bytes([*digits, rest])
    if kind == "string":
        return encoded("long", len(value.encode())) + value.encode()
    if kind["type"] == "array":
        return encoded("long", len(value)) + b"".join(encoded(kind["items"], item) for item in value) + b"\0"
    return b"".join(encoded(field["type"], value.get(field["name"])) for field in kind["fields"])


def record(name, **fields):
    return {"type": "record", "name": name, "fields": [{"name": n, "type": ["null", t]} for n, t in fields.items()]}


def write_avro(path, kind, rows):
    marker, body = b"sixteen bytes...", b"".join(encoded(kind, row) for row in rows)
    header = b"Obj\1" + encoded("long", 1) + encoded("string", "avro.schema") + encoded("string", json.dumps(kind))
    block = encoded("long", len(rows)) + encoded("long", len(body)) + body
    Path(path).write_bytes(header + b"\0" + marker + block + marker)


class Handmade:
    """A table with what the writer at hand cannot write. Each file has a manifest of its own."""

    LOCATION = "s3://elsewhere/orders"
    IDS = {"id": 1, "amount": 2, "zone": 3, "file_path": 2147483546, "pos": 2147483545}

    def __init__(self):
        Path(ORDERS, "metadata").mkdir(parents=True)
        self.manifests = []
        self.fields = [
            {"id": self.IDS[name], "name": name, "required": False, "type": kind}
            for name, kind in [("id", "long"), ("amount", "long"), ("zone", "string")]
        ]

    def add(self, sequence, columns, zone=None, **entry):
        """Adds a Parquet file, or bytes. A file with a zone is in the partitioned spec. Gives its path."""
        name = f"{len(self.manifests)}.bin"
        if isinstance(columns, bytes):
            Path(ORDERS, name).write_bytes(columns)
        else:
            rows = pa.table(columns)
            fields = [own.with_metadata({"PARQUET:field_id": str(self.IDS[own.name])}) for own in rows.schema]
            pq.write_table(rows.cast(pa.schema(fields)), Path(ORDERS, name), row_group_size=2)
        file = {"file_path": f"{self.LOCATION}/{name}", "file_format": "PARQUET", "partition": {"zone": zone}} | entry
        kind = record(
            "file",
            content="long",
            file_path="string",
            file_format="string",
            partition=record("partition", zone="string") if zone else record("partition"),
            equality_ids={"type": "array", "items": "long"},
            referenced_data_file="string",
            content_offset="long",
        )
        manifest = f"metadata/{name}.avro"
        write_avro(
            Path(ORDERS, manifest), record("entry", status="long", data_file=kind), [{"status": 1, "data_file": file}]
        )
        listed = {"manifest_path": f"{self.LOCATION}/{manifest}", "sequence_number": sequence}
        self.manifests.append(listed | {"partition_spec_id": 1 if zone else 0})
        return file["file_path"]

    def add_vector(self, sequence, data_file, rows):
        marked = bytes.fromhex("d1d33964") + BitMap64(rows).serialize()
        blob = struct.pack(">I", len(marked)) + marked + struct.pack(">I", zlib.crc32(marked))
        entry = {"content": 1, "file_format": "PUFFIN", "referenced_data_file": data_file, "content_offset": 4}
        self.add(sequence, b"PFA1" + blob, **entry)

    def commit(self, version=1, **changes):
        kind = record("manifest", manifest_path="string", sequence_number="long", partition_spec_id="long")
        write_avro(Path(ORDERS, f"metadata/snap-{version}.avro"), kind, self.manifests)
        by_zone = {"source-id": 3, "field-id": 1000, "name": "zone", "transform": "identity"}
        metadata = {
            "format-version": 3,
            "location": self.LOCATION,
            "current-schema-id": 0,
            "schemas": [{"type": "struct", "schema-id": 0, "fields": self.fields}],
            "partition-specs": [{"spec-id": 0, "fields": []}, {"spec-id": 1, "fields": [by_zone]}],
            "current-snapshot-id": 5,
            "snapshots": [{"snapshot-id": 5, "manifest-list": f"{self.LOCATION}/metadata/snap-{version}.avro"}],
        }
        Path(ORDERS, f"metadata/v{version}.gz.metadata.json").write_bytes(
            gzip.compress(json.dumps(metadata | changes).encode())
        )


@pytest.fixture
def table(surely):
    return Handmade()


def test_position_deletes(query, table):
    first = table.add(1, {"id": [1, 2, 3, 4, 5]})
    second = table.add(2, {"id": [6, 7]})
    later = table.add(3, {"id": [8]})
    table.add(2, {"file_path": [first, first, first, second, later], "pos": [0, 2, 3, 1, 0]}, content=1)
    table.commit()
    assert query("id, _line").values == [(2, 2), (5, 5), (6, 1), (8, 1)]


def test_equality_deletes_hold_for_older_rows_of_their_partition(query, table):
    table.add(1, {"id": [1, 2, 3, None], "amount": [10, 20, 30, 40]}, zone="east")
    table.add(1, {"id": [1, 2], "amount": [11, 21]}, zone="west")
    table.add(2, {"id": [1], "amount": [12]}, zone="east")
    table.add(2, {"id": pa.array([1, None], pa.int32()), "amount": [0, 0]}, zone="east", content=2, equality_ids=[1])
    table.add(3, {"id": [2, 3], "zone": ["west", "west"]}, content=2, equality_ids=[1, 3])
    table.commit()
    assert query("amount, zone").values == [(11, "west"), (12, "east"), (20, "east"), (30, "east")]


def test_equality_delete_by_a_dropped_column(query, table):
    table.add(1, {"id": [1, 2], "amount": [10, 20]})
    table.add(2, {"amount": [10]}, content=2, equality_ids=[2])
    schemas = [{"schema-id": 1, "fields": table.fields}, {"schema-id": 0, "fields": table.fields[:1]}]
    table.commit(schemas=schemas)
    assert query("*").values == [(2,)]


def test_deletion_vector(query, table):
    table.add_vector(2, table.add(1, {"id": [1, 2, 3, 4]}), [0, 3])
    table.commit()
    assert query("id").values == [(2,), (3,)]
    vector = Path(ORDERS, "1.bin")
    vector.write_bytes(vector.read_bytes()[:-1] + b"?")
    assert query("id").says("error", "deletion vector is corrupt")


def test_default_holds_only_where_the_column_is_absent(query, table):
    table.add(1, {"id": [1]})
    table.add(2, {"id": [2], "amount": pa.array([None], pa.int64())})
    table.fields[1]["initial-default"] = 7
    table.fields.append({"id": 4, "name": "day", "type": "date", "initial-default": "2024-03-25"})
    table.commit()
    assert query("id, amount, day").values == [(1, 7, "2024-03-25"), (2, None, "2024-03-25")]


@pytest.mark.parametrize("hint", [None, "10\n", "9"])
def test_versions_without_a_catalog(query, table, write, hint):
    for version in (9, 10):
        table.add(version, {"id": [version]})
        table.commit(version)
    if hint:
        write(f"{ORDERS}/metadata/version-hint.text", hint)
    result = query("id")
    assert result.values == [(9,), (10,)] and result.says("version") == (hint == "9")


def test_refusals_name_their_cause(query, table):
    table.add(1, {"id": [1], "amount": [10]})
    table.commit(**{"format-version": 4})
    assert query().says("error", "format version 4")
    table.commit(**{"encryption-keys": [{"key-id": "a"}]})
    assert query().says("error", "encryption")
    table.fields[1]["type"] = "variant"
    table.commit()
    assert query("id").values == [(1,)] and query().says("error", "amount", "variant")
    table.add(1, b"ORC", file_format="ORC")
    table.commit()
    assert query("id").says("error", "file format ORC")


@pytest.mark.parametrize("name", ["snap-1.avro", "0.bin.avro"])
def test_manifest_that_is_cut_short(query, table, name):
    table.add(1, {"id": [1]})
    table.commit()
    path = Path(ORDERS, "metadata", name)
    whole = path.read_bytes()
    for end in (len(whole) - 1, len(whole) - 20, whole.index(b"sixteen") + 17):
        path.write_bytes(whole[:end])
        assert query("id").says("error", name)
