"""Both services in a child process, for notebooks and tests."""

import subprocess
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from tempfile import TemporaryDirectory

from .command import FilePath, as_flags, failure, relay_log, start, stop

_FREE_PORT = "127.0.0.1:0"


@dataclass(frozen=True)
class Services:
    """Where running services listen."""

    uncertainty: str
    scheduler: str
    dashboard: str
    """The dashboard's URL."""
    pid: int


@contextmanager
def up(state: FilePath | None = None, **flags: object) -> Iterator[Services]:
    """Runs `headroom up` for the length of a `with` block, on free loopback ports unless `flags` name others.

    What the services store is kept in the folder `state`, and without one it is thrown away.
    """
    addresses = dict.fromkeys(("uncertainty", "scheduler", "dashboard"), _FREE_PORT)
    with TemporaryDirectory(prefix="headroom-") as scratch:
        folder = None if "database" in flags else state or scratch
        arguments = ["up", *as_flags({**addresses, "state": folder, **flags})]
        with start(arguments, subprocess.PIPE) as process, ThreadPoolExecutor(1) as reader:
            stderr = reader.submit(relay_log, process.stderr)
            try:
                lines = zip(addresses, process.stdout or (), strict=False)
                listening = {name: line.split()[-1] for name, line in lines}
                if listening.keys() != addresses.keys():
                    raise failure(process.wait(), stderr.result())
                yield Services(**listening, pid=process.pid)
            finally:
                stop(process)
