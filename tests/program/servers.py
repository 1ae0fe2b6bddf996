"""Throwaway PostgreSQL servers on loopback."""

import contextlib
import os
import secrets
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import psycopg

PATH = os.pathsep.join([*map(str, Path("/usr/lib/postgresql").glob("*/bin")), os.environ["PATH"]])
# PostgreSQL refuses to run as root.
OWNER = {"user": "postgres", "group": "postgres"} if os.geteuid() == 0 else {}
PASSWORD = secrets.token_hex(8)
# SCRAM is slow in an unoptimised build, so only one database asks for it.
RULES = """
    hostssl template1 all 127.0.0.1/32 scram-sha-256
    hostssl all holder 127.0.0.1/32 cert
    hostssl all secure 127.0.0.1/32 password
    hostnossl all plain 127.0.0.1/32 password
    host all secure,plain 127.0.0.1/32 reject
    host all all 127.0.0.1/32 password
"""


def run(folder, *command, **options):
    done = subprocess.run(command, cwd=folder, env={"PATH": PATH}, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done


@contextlib.contextmanager
def unused_port():
    """A loopback port that is held, but refuses connections."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]


@contextlib.contextmanager
def postgres(files=None, settings=""):
    """Gives the port of a new server, whose folder has some files besides."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        folder.chmod(0o777)
        (folder / "password").write_text(PASSWORD)
        run(folder, *"initdb -N -U admin --pwfile password -E UTF8 --locale C.UTF-8 data".split(), **OWNER)
        for file, content in {"pg_hba.conf": RULES.encode(), **(files or {})}.items():
            (folder / "data" / file).write_bytes(content)
            (folder / "data" / file).chmod(0o600)
            if OWNER:
                shutil.chown(folder / "data" / file, **OWNER)
        with unused_port() as port:
            settings += f" -h 127.0.0.1 -p {port} -k '' -c fsync=off -c jit=off"
        run(folder, "pg_ctl", "start", "-D", "data", "-l", "log", "-o", settings, **OWNER)
        try:
            yield port
        finally:
            run(folder, "pg_ctl", "stop", "-D", "data", "-m", "immediate", **OWNER)


def url(port, database="postgres", user="admin", host="127.0.0.1"):
    return f"postgres://{user}:{PASSWORD}@{host}:{port}/{database}"


def sql(address, script):
    """The rows of a script's last statement."""
    with psycopg.connect(address, autocommit=True, gssencmode="disable") as connection:
        cursor = connection.execute(script)
        while cursor.nextset():
            pass
        return cursor.fetchall() if cursor.description else []
