"""A PostgreSQL cluster of the tests' own, on a free loopback port."""

import itertools
import os
import pwd
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import pytest

from tests.support.processes import free_port, wait_for


def program(name):
    """Debian keeps PostgreSQL's programs off the PATH."""
    found = sorted(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"), key=lambda path: float(path.parts[-3]))
    return found[-1] if found else shutil.which(name) or pytest.skip("needs Debian's postgresql")


class Postgres:
    """PostgreSQL refuses to run as root, so under root it runs as `nobody`."""

    def __init__(self, *settings):
        self.psycopg = pytest.importorskip("psycopg")
        self.initdb, self.postgres = program("initdb"), program("postgres")
        self.settings = ["listen_addresses=127.0.0.1", "unix_socket_directories=", *settings]
        self.port = free_port()
        self.numbers = itertools.count()

    def __enter__(self):
        self.folder = Path(tempfile.mkdtemp(prefix="noisepost-postgres-"))
        self.owner = {"cwd": self.folder}
        if os.geteuid() == 0:
            nobody = pwd.getpwnam("nobody")
            os.chown(self.folder, nobody.pw_uid, nobody.pw_gid)
            self.owner |= {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
        options = ["--username=noisepost", "--auth=trust", "--encoding=UTF8", "--no-locale", "--no-sync"]
        subprocess.run([self.initdb, *options, "data"], check=True, capture_output=True, **self.owner)
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self.folder)

    def start(self):
        command = [self.postgres, "-D", "data", "-p", str(self.port), *(f"--{s}" for s in self.settings)]
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log, **self.owner)
        wait_for(self._answers, "PostgreSQL to answer")

    def stop(self):
        """At once, as in a crash."""
        self.process.send_signal(signal.SIGQUIT)
        self.process.wait()

    def new_database(self):
        """The URL of an empty database."""
        name = f"test{next(self.numbers)}"
        with self.psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self.url(name)

    def url(self, name):
        return f"postgresql://noisepost@127.0.0.1:{self.port}/{name}"

    def _answers(self):
        assert self.process.poll() is None, (self.folder / "log").read_text()
        try:
            self.psycopg.connect(self.url("postgres")).close()
        except self.psycopg.OperationalError:
            return False
        return True
