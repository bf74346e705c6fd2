"""A throw-away PostgreSQL server on loopback, for the slow tests."""

import os
import shutil
import socket
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PASSWORD = "not-to-be-shown"


def _programs() -> Path:
    "The folder of the server's programs, which Debian keeps off the PATH."
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    if not (initdb := debian[-1] if debian else shutil.which("initdb")):
        raise RuntimeError("This needs PostgreSQL. On Debian: apt install postgresql")
    return Path(initdb).parent


class Server:
    "A new cluster in `folder`. PostgreSQL refuses root, who runs it as `nobody`."

    def __init__(self, folder: Path) -> None:
        self.folder, self.user = folder, "nobody" if os.geteuid() == 0 else None
        (folder / "password").write_text(PASSWORD)
        if self.user:
            shutil.chown(folder, self.user)
            shutil.chown(folder / "password", self.user)
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self.url = f"postgresql://studio:{PASSWORD}@127.0.0.1:{self.port}/postgres"
        access = "--username=studio", "--auth=scram-sha-256", "--pwfile=password"
        self._run("initdb", *access, "--encoding=UTF8", "--no-locale", "--no-sync")

    def _run(self, program: str, *arguments: str) -> None:
        subprocess.run(
            [_programs() / program, "-D", "data", *arguments],
            cwd=self.folder,
            user=self.user,
            stdout=subprocess.DEVNULL,
            check=True,
        )

    def start(self) -> None:
        where = f"-h 127.0.0.1 -p {self.port} -c unix_socket_directories="
        self._run("pg_ctl", "start", "--log=log", "-o", where)

    def crash(self) -> None:
        "Stop at once, so that the next start must recover from the log."
        self._run("pg_ctl", "stop", "--mode=immediate")


@contextmanager
def running_server() -> Iterator[Server]:
    "A server that lasts for the block."
    with tempfile.TemporaryDirectory() as folder:
        server = Server(Path(folder))
        server.start()
        try:
            yield server
        finally:
            server.crash()
