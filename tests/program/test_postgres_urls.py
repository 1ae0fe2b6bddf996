"""Connecting to PostgreSQL as libpq does."""

import os
from pathlib import Path

import pytest
from servers import PASSWORD, postgres, run, sql, unused_port, url


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    """A root, and certificates as PostgreSQL's manual makes them: of version 1, with the host as the common name."""
    folder = tmp_path_factory.mktemp("keys")

    def openssl(arguments):
        return run(folder, "openssl", *arguments.split())

    (folder / "authority").write_text("basicConstraints=critical,CA:TRUE")
    (folder / "leaf").write_text("basicConstraints=CA:FALSE")
    for name in ["root", "stranger"]:
        openssl(f"req -x509 -newkey rsa:2048 -nodes -subj /CN=root -keyout {name}.key -out {name}.crt")
    for name, common, issuer, extensions in [
        ("middle", "middle", "root", "-extfile authority"),
        ("server", "localhost", "middle", ""),
        ("holder", "holder", "root", ""),
        ("ordinary", "ordinary", "root", "-extfile leaf"),
        ("forged", "localhost", "ordinary", ""),
    ]:
        openssl(f"req -newkey rsa:2048 -nodes -subj /CN={common} -keyout {name}.key -out request")
        openssl(f"x509 -req -in request -CA {issuer}.crt -CAkey {issuer}.key -out {name}.crt {extensions}")
    return folder


def with_tls(keys, *chain):
    certificates = b"".join((keys / f"{name}.crt").read_bytes() for name in chain)
    files = {"server.crt": certificates, "server.key": (keys / f"{chain[0]}.key").read_bytes()}
    return postgres({**files, "root.crt": (keys / "root.crt").read_bytes()}, "-c ssl=on -c ssl_ca_file=root.crt")


@pytest.fixture(scope="module")
def port(keys):
    with with_tls(keys, "server", "middle") as port:
        link = """CREATE VIEW link AS SELECT version, current_setting('application_name') AS name FROM pg_stat_ssl
            WHERE pid = pg_backend_pid(); GRANT SELECT ON link TO PUBLIC;"""
        users = "".join(f"CREATE USER {user} PASSWORD '{PASSWORD}';" for user in ["holder", "secure", "plain"])
        sql(url(port), link + users + "CREATE SCHEMA other; CREATE VIEW other.link AS SELECT 'other' AS version")
        sql(url(port, "template1"), link)
        yield port


@pytest.fixture
def connect(surely, monkeypatch, tmp_path):
    """Asks for the version of TLS, away from the user's own settings."""
    monkeypatch.setenv("HOME", str(tmp_path))
    for name in [name for name in os.environ if name.startswith("PG")]:
        monkeypatch.delenv(name)

    def ask(address):
        result = surely("query", "SELECT version FROM link", "--data", address)
        assert PASSWORD not in result.stderr
        return result

    return ask


def install(source, target, mode=0o600):
    Path(target).parent.mkdir(exist_ok=True)
    Path(target).write_bytes(source if isinstance(source, bytes) else source.read_bytes())
    Path(target).chmod(mode)


@pytest.mark.parametrize(
    "parameters, version",
    [
        ("target_session_attrs=read-write&gssencmode=disable&load_balance_hosts=random", "TLSv1.3"),
        ("target_session_attrs=prefer-standby&client_encoding=UTF8&pgbouncer=true", "TLSv1.3"),
        ("keepalives=1&keepalives_idle=30&keepalives_interval=5&keepalives_count=3&tcp_user_timeout=9000", "TLSv1.3"),
        ("ssl=true&ssl_max_protocol_version=TLSv1.2&sslsni=0", "TLSv1.2"),
        ("sslmode=allow", None),
        ("sslmode=allow&user=secure", "TLSv1.3"),
        ("sslmode=prefer&user=plain", None),
        ("sslmode=require&sslrootcert=absent", "TLSv1.3"),
        ("schema=other", "other"),
    ],
)
def test_parameter_is_honoured(connect, port, parameters, version):
    assert connect(f"{url(port)}?{parameters}").values == [(version,)]


@pytest.mark.parametrize(
    "parameters, named",
    [
        ("target_session_attrs=standby", "target_session_attrs"),
        ("target_session_attrs=read-only", "target_session_attrs"),
        ("channel_binding=require", "channel binding"),
        ("gssencmode=require", "gssencmode"),
        ("require_auth=scram-sha-256", "require_auth"),
        ("sslmod=require", "did you mean sslmode"),
        ("keepalives_idle=soon", "keepalives_idle"),
        ("sslmode=require&sslrootcert=system", "verify-full"),
        ("sslrootcert=system", "certificate"),
        ("sslmode=verify-ca", "root certificate"),
        ("sslmode=verify-full&sslrootcert=absent", "absent"),
    ],
)
def test_parameter_is_not_met(connect, port, parameters, named):
    assert connect(f"{url(port)}?{parameters}").says("error", named)


def test_channel_binding(connect, port):
    assert connect(f"{url(port, 'template1')}?sslmode=require&channel_binding=require").values == [("TLSv1.3",)]


def test_several_hosts(connect, port):
    with unused_port() as down:
        assert connect(url(port, host=f"127.0.0.1:{down},127.0.0.1")).values == [("TLSv1.3",)]
        assert connect(url(down, host=f"127.0.0.1:{down},localhost")).says("127.0.0.1", "localhost", "refused")


@pytest.mark.parametrize("version", ["TLSv1.2", "TLSv1.3"])
def test_certificates(connect, port, keys, version):
    address = f"{url(port)}?ssl_max_protocol_version={version}"
    trusting = f"{address}&sslrootcert={keys}/root.crt"
    assert connect(f"{trusting}&sslmode=verify-ca").values == [(version,)]
    assert connect(f"{trusting}&sslmode=verify-full&host=localhost&hostaddr=127.0.0.1").values == [(version,)]
    assert connect(f"{trusting}&sslmode=verify-full").says("error", "certificate")
    install(keys / "stranger.crt", ".postgresql/root.crt")
    assert connect(f"{address}&sslmode=require").says("error", "certificate")
    assert connect(f"{address}&sslmode=prefer").values == [(None,)]


def test_only_an_authority_may_issue(connect, keys):
    with with_tls(keys, "forged", "ordinary") as port:
        assert connect(f"{url(port)}?sslmode=verify-ca&sslrootcert={keys}/root.crt").says("error", "certificate")


def test_revoked_certificate(connect, port, keys, write):
    write("index", "")
    write("number", "01")
    write(
        "ca.conf",
        "[ca]\ndefault_ca=own\n[own]\ndatabase=index\ncrlnumber=number\ndefault_md=sha256\ndefault_crl_days=1",
    )
    authority = ["openssl", "ca", "-config", "ca.conf", "-cert", keys / "root.crt", "-keyfile", keys / "root.key"]
    run(".", *authority, "-revoke", keys / "middle.crt")
    run(".", *authority, "-gencrl", "-out", "root.crl")
    assert connect(f"{url(port)}?sslmode=verify-ca&sslrootcert={keys}/root.crt&sslcrl=root.crl").says("revoked")


def test_client_certificate(connect, port, keys):
    address = url(port, user="holder") + "?sslmode=require"
    assert connect(address).says("error", "certificate")
    install(keys / "holder.crt", ".postgresql/postgresql.crt")
    install(keys / "holder.key", ".postgresql/postgresql.key", 0o644)
    assert connect(address).says("postgresql.key", "chmod 600")
    install(keys / "holder.key", ".postgresql/postgresql.key")
    assert connect(address).values == [("TLSv1.3",)]


def test_password_file_and_service(connect, port):
    install(f"[shop]\nhost=127.0.0.1\nport={port}\nuser=admin\ndbname=postgres\n".encode(), ".pg_service.conf")
    lines = f"localhost:*:*:*:wrong\n127.0.0.1:{port}:*:admin:{PASSWORD}\n".encode()
    install(lines, ".pgpass", 0o644)
    assert connect("postgres://?service=shop").says("error", ".pgpass", "chmod 600")
    install(lines, ".pgpass")
    assert connect("postgres://?service=shop").values == [("TLSv1.3",)]


def test_spark_over_tls_fails_in_words(connect):
    """rustls has several providers of cryptography here, and so no default."""
    with unused_port() as down:
        assert connect(f"sc://127.0.0.1:{down}/;use_ssl=true").says("error", "sc://")
