"""Object stores and web servers. Every server is the test's own, on loopback, and every key is a dummy."""

import base64
import gzip
import io
import os
import random
import re
import signal
import ssl
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qs, unquote, urlsplit

import boto3
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from conftest import PROGRAM
from deltalake import write_deltalake
from moto.server import ThreadedMotoServer
from openpyxl import Workbook
from pyiceberg.catalog.sql import SqlCatalog

CSV = b"id,amount\n1,10\n2,20\n"
ROWS = [(1, 10), (2, 20)]
SUM = "sum(amount)"
MODIFIED = "Mon, 25 Mar 2024 00:00:00 GMT"


@pytest.fixture(autouse=True)
def no_other_settings(monkeypatch, tmp_path):
    for name in list(os.environ):
        if name.startswith(("AWS_", "AZURE_", "GOOGLE_", "STORAGE_EMULATOR")) or name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    monkeypatch.setenv("HOME", str(tmp_path))


@pytest.fixture
def query(surely):
    return lambda data, columns="id, amount", *more: surely("query", f"SELECT {columns} FROM orders", "-d", data, *more)


def wide_parquet(amount=1):
    """Two narrow columns, and one of two megabytes that does not compress."""
    noise, file = random.Random(1), io.BytesIO()
    rows = {"id": range(4000), "noise": [noise.randbytes(500) for _ in range(4000)], "amount": [amount] * 4000}
    pq.write_table(pa.table(rows), file, row_group_size=1000)
    return file.getvalue()


class Handler(BaseHTTPRequestHandler):
    """Serves `files` with ranges, and lists them as the stores do. A test may set `fault` to answer in its place."""

    protocol_version = "HTTP/1.1"

    def log_message(self, *_):
        pass

    def reply(self, status, body=b"", cut=None, **headers):
        self.send_response(status)
        for name, value in ({"Content_Length": len(body)} | headers).items():
            if value is not None:
                self.send_header(name.replace("_", "-"), str(value))
        self.send_header("Connection", "close")
        self.end_headers()
        if self.command == "GET":
            self.server.sent += len(body)
            self.wfile.write(body[:cut])
        return True

    def serve(self, cut=None, ranges=True):
        body = self.server.files.get(unquote(urlsplit(self.path).path))
        if body is None:
            return self.reply(404)
        headers = {"ETag": f'"{hash(body)}"', "Last_Modified": MODIFIED}
        if not (ranges and (asked := re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", "")))):
            return self.reply(200, body, cut, **headers)
        start, end = int(asked[1]), min(int(asked[2]) + 1, len(body))
        return self.reply(206, body[start:end], cut, Content_Range=f"bytes {start}-{end - 1}/{len(body)}", **headers)

    def list(self, bucket, parameters):
        prefix, is_azure = parameters.get("prefix", [""])[0], "comp" in parameters
        keys = sorted(path.removeprefix(f"{bucket}/") for path in self.server.files)
        keys = [key for key in keys if key.startswith(prefix)]
        deeper = [key for key in keys if "delimiter" in parameters and "/" in key.removeprefix(prefix)]
        folders = {prefix + key.removeprefix(prefix).split("/")[0] + "/" for key in deeper}
        files = [(key, len(self.server.files[f"{bucket}/{key}"])) for key in keys if key not in deeper]
        if is_azure:
            page, folder = (
                "<EnumerationResults><Blobs>{}</Blobs></EnumerationResults>",
                "<BlobPrefix><Name>{}</Name></BlobPrefix>",
            )
            file = (
                "<Blob><Name>{}</Name><Properties><Content-Length>{}</Content-Length><Content-Type>a/b</Content-Type>"
            )
            file += f"<Last-Modified>{MODIFIED}</Last-Modified></Properties></Blob>"
        else:
            page, folder = (
                "<ListBucketResult>{}</ListBucketResult>",
                "<CommonPrefixes><Prefix>{}</Prefix></CommonPrefixes>",
            )
            file = "<Contents><Key>{}</Key><Size>{}</Size><LastModified>2024-03-25T00:00:00Z</LastModified></Contents>"
        self.reply(
            200, page.format("".join([file.format(*own) for own in files] + list(map(folder.format, folders)))).encode()
        )

    def do_GET(self):
        self.server.requests.append(self)
        url = urlsplit(self.path)
        parameters = parse_qs(url.query)
        if "stalled" in self.path:
            self.server.fault(self)
        elif "list-type" in parameters or "comp" in parameters:
            self.list(unquote(url.path).rstrip("/"), parameters)
        elif self.command == "HEAD" or not self.server.fault(self):
            self.serve()

    do_HEAD = do_GET


@pytest.fixture
def server(monkeypatch):
    """A web server, which is also the endpoint of all three stores."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.files, server.requests, server.sent, server.fault = {}, [], 0, lambda _: False
    server.url = f"http://127.0.0.1:{server.server_port}"
    use_s3(monkeypatch, server.url)
    monkeypatch.setenv(
        "AZURE_STORAGE_CONNECTION_STRING", f"AccountName=a;AccountKey=ZHVtbXk=;BlobEndpoint={server.url}"
    )
    monkeypatch.setenv("GOOGLE_BASE_URL", server.url)
    monkeypatch.setenv("GOOGLE_BEARER_TOKEN", "dummy")
    threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()


@pytest.fixture(params=["http", "s3"])
def root(request, server):
    """The URL of the server's folder /data, as a web address and as a bucket."""
    return f"{server.url}/data" if request.param == "http" else "s3://data"


def use_s3(monkeypatch, endpoint):
    for name, value in {"ENDPOINT_URL": endpoint, "ACCESS_KEY_ID": "dummy", "SECRET_ACCESS_KEY": "dummy"}.items():
        monkeypatch.setenv(f"AWS_{name}", value)


@pytest.fixture(scope="module")
def moto():
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    yield f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    server.stop()


@pytest.fixture
def upload(moto, monkeypatch):
    """Copies the test's folder to a new bucket, and gives its URL."""
    use_s3(monkeypatch, moto)
    keys = {"aws_access_key_id": "dummy", "aws_secret_access_key": "dummy"}
    client = boto3.client("s3", endpoint_url=moto, region_name="us-east-1", **keys)

    def upload():
        bucket = f"bucket-{len(client.list_buckets()['Buckets'])}"
        client.create_bucket(Bucket=bucket)
        for path in Path().rglob("*"):
            key, body = (str(path), path.read_bytes()) if path.is_file() else (f"{path}/", b"")
            client.put_object(Bucket=bucket, Key=key, Body=body)
        return f"s3://{bucket}"

    return upload


def test_files_folders_and_globs_in_s3(query, write, upload):
    write("a b/orders.csv.gz", gzip.compress(CSV))
    write("tables/orders/zone=a%2Fb/part-0.parquet", {"id": [1], "amount": [10]})
    write("tables/orders/zone=c/000000_0", {"id": [2], "amount": [20]})
    write("tables/orders/_SUCCESS", "")
    bucket = upload()
    for path in ["a b/orders.csv.gz", "a b", "a b/*.gz", "tables", "tables/orders/", "tables/orders/**"]:
        assert query(f"{bucket}/{path}").values == ROWS, path
    first = ("a/b", f"{bucket}/tables/orders/zone=a%2Fb/part-0.parquet")
    assert query(f"{bucket}/tables/orders/*/*.parquet", "zone, _file").values == [first]
    assert query(f"{bucket}/nothing").says("error", "no such file or folder")
    assert query(f"{bucket}/*.json").says("error", "no file matches")
    assert query("s3://nothing/orders").says("error", "no such bucket")


def test_lakes_in_s3(query, upload, tmp_path):
    old, new = (
        pa.table({"id": [1], "amount": [9], "zone": ["a b"]}),
        pa.table({"id": [1, 2], "amount": [10, 20], "zone": ["a b"] * 2}),
    )
    write_deltalake("the delta/orders", old, partition_by=["zone"])
    write_deltalake("the delta/orders", new, mode="overwrite")
    catalog = SqlCatalog("lake", uri="sqlite:///:memory:", warehouse=tmp_path.as_uri())
    catalog.create_namespace("iceberg")
    table = catalog.create_table("iceberg.orders", old.schema)
    table.append(old)
    table.overwrite(new)
    catalog.close()
    bucket = upload()
    for lake in ["the delta", "iceberg"]:
        assert query(f"{bucket}/{lake}/orders").values == ROWS
        assert query(f"{bucket}/{lake}").values == ROWS
        assert query(f"{bucket}/{lake}/**/*.parquet").says("error", "reaches into")
    assert query(f"{bucket}/iceberg/orders/data").says("error", "reaches into an Iceberg table")


@pytest.mark.parametrize("scheme", ["gs", "az"])
def test_other_stores(query, server, scheme):
    server.files = {"/data/orders/day=1/part-0.parquet": wide_parquet(), "/data/orders/day=2/part-0.csv": CSV}
    assert query(f"{scheme}://data/orders", SUM).values == [(4030, 4030)]
    assert server.sent < 200_000 and all(request.headers["Authorization"] for request in server.requests)


def test_only_the_columns_in_use_travel(query, server, root):
    server.files["/data/orders.parquet"] = wide_parquet()
    assert query(f"{root}/orders.parquet", SUM, "-k", "orders=id").values == [(4000, 4000)]
    assert server.sent < 200_000
    assert query(f"{root}/orders.parquet", "count(DISTINCT noise)").values == [(4000, 4000)]


def test_workbook(query, server, root):
    book, file = Workbook(), io.BytesIO()
    for name in ["orders", "other"]:
        sheet = book.create_sheet(name)
        for row in [("id", "amount"), *ROWS]:
            sheet.append(row)
    book.save(file)
    server.files["/data/book.xlsx"] = file.getvalue()
    assert query(f"{root}/book.xlsx#orders").values == ROWS


def test_tls_needs_a_trusted_certificate(query, server, monkeypatch):
    subject = "-subj /CN=test -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=critical,CA:FALSE"
    command = f"openssl req -x509 -newkey ed25519 -nodes -keyout key.pem -out own.pem {subject}"
    subprocess.run(command.split(), check=True, capture_output=True)
    context, accept = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), server.get_request
    context.load_cert_chain("own.pem", "key.pem")

    def accept_with_tls():
        connection, client = accept()
        return context.wrap_socket(connection, server_side=True), client

    server.files["/orders.csv"], server.get_request = CSV, accept_with_tls
    url = f"https://127.0.0.1:{server.server_port}/orders.csv"
    assert query(url).says("error", "certificate")
    monkeypatch.setenv("SSL_CERT_FILE", "own.pem")
    assert query(url).values == ROWS


def test_server_without_ranges(query, server):
    server.files["/orders.parquet"], server.fault = wide_parquet(), lambda request: request.serve(ranges=False)
    assert query(f"{server.url}/orders.parquet", SUM).values == [(4000, 4000)]
    assert len(server.requests) == 1


def test_chunked_reply_after_a_redirect(query, server):
    chunked = b"%x\r\n%s\r\n0\r\n\r\n" % (len(CSV), CSV)
    server.fault = lambda request: (
        request.reply(302, Location="/export")
        if request.path == "/orders"
        else request.reply(200, chunked, Content_Length=None, Transfer_Encoding="chunked")
    )
    assert query(f"{server.url}/orders").values == ROWS


@pytest.mark.parametrize(
    "reply, words",
    [
        ({"status": 200, "body": CSV, "Content_Length": None}, "no length"),
        ({"status": 200, "body": b"<html>Sign in</html>", "Content_Type": "text/html"}, "web page"),
        ({"status": 206, "body": CSV[:15], "Content_Range": "bytes 0-14/20"}, "broke off"),
        ({"status": 404}, "404"),
    ],
)
def test_reply_that_is_not_the_file(query, server, reply, words):
    server.fault = lambda request: request.reply(**reply)
    assert query(f"{server.url}/orders.csv").says("error", "orders.csv", words)


def test_broken_transfer_is_an_error(query, server, root):
    server.files["/data/orders.csv"] = CSV
    server.fault = lambda request: request.serve(cut=-5)
    assert query(f"{root}/orders.csv").says("error", "orders.csv", "broke off")


@pytest.mark.parametrize("name, columns, rows", [("csv", "id, amount", ROWS), ("parquet", SUM, [(4000, 4000)])])
def test_passing_faults_are_retried(query, server, root, name, columns, rows):
    server.files = {"/data/orders.csv": CSV, "/data/orders.parquet": wide_parquet()}
    faults = [lambda own: own.serve(cut=-5), lambda own: own.reply(500), lambda own: own.reply(503)]
    server.fault = lambda request: faults and faults.pop()(request)
    assert query(f"{root}/orders.{name}", columns).values == rows and not faults


def test_file_that_changes_between_reads(query, server, root):
    def replace(request):
        server.files["/data/orders.parquet"] = first if request.headers["Range"].startswith("bytes=0-") else later

    first, later = wide_parquet(1), wide_parquet(2)
    server.files["/data/orders.parquet"], server.fault = first, replace
    assert query(f"{root}/orders.parquet", SUM).says("error", "changed while it was read")


def test_secrets_reach_the_server_and_no_message(query, server):
    server.files["/orders.csv"] = CSV
    url = server.url.replace("//", "//me:hunter%402@") + "/orders.csv?X-Amz-Signature=hunter%2F3&sig=hunter4"
    assert query(url, "_file").values == [(f"{server.url}/orders.csv",)]
    request = server.requests[0]
    assert request.path == "/orders.csv?X-Amz-Signature=hunter%2F3&sig=hunter4"
    assert request.headers["Authorization"] == "Basic " + base64.b64encode(b"me:hunter@2").decode()
    server.fault = lambda request: request.reply(403, request.path.encode())
    for result in [query(url), query(url, "id", url), query(url, "id", "--schema", url)]:
        assert result.code != 0 and "hunter" not in result.stderr


def test_token_of_a_store_reaches_no_message(query, server, monkeypatch):
    monkeypatch.setenv(
        "AZURE_STORAGE_CONNECTION_STRING", f"AccountName=a;SharedAccessSignature=sig=hunter2;BlobEndpoint={server.url}"
    )
    server.files["/data/orders.csv"] = CSV
    server.fault = lambda request: request.reply(403, b"<Error><Code>Expired</Code><Sent>hunter2</Sent></Error>")
    result = query("az://data/orders.csv")
    assert result.says("error", "Expired") and "hunter" not in result.stderr


@pytest.fixture
def stalled(server):
    """Makes the server hold back its files. The event is set when one has been asked for."""
    asked, over = threading.Event(), threading.Event()
    server.files = {"/data/orders.csv": CSV, f"/data/orders/_delta_log/{0:020}.json": b"{}"}
    server.fault = lambda _: asked.set() or over.wait()
    yield asked
    over.set()


@pytest.mark.parametrize("data", ["s3://data/orders.csv", "s3://data/orders", "s3://data/stalled"])
def test_timeout_ends_a_transfer(stalled, data):
    command = [PROGRAM, "query", "SELECT id FROM orders", "-d", data, "--timeout", "0.1"]
    assert "time ran out" in subprocess.run(command, capture_output=True, text=True, timeout=60).stderr


def test_interrupt_ends_a_transfer(root, stalled):
    command = [PROGRAM, "query", "SELECT id FROM orders", "-d", f"{root}/orders.csv"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        assert stalled.wait(60)
        process.send_signal(signal.SIGINT)
        assert "cancelled" in process.communicate(timeout=60)[1] and process.returncode == 130
