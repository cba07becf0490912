"""A real Dask scheduler and its workers, each a process of its own on a loopback port.

Every listener is given 127.0.0.1 by name. With a wildcard address, Dask would look up a route to a public one.
"""

import itertools
import signal
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from tools.processes import Process, Server, free_port, is_listening

_SETTINGS = {
    "DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL": "60s",  # A silent worker counts as lost after this.
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
}


def tls_settings(certificate):
    """The environment in which Dask's scheduler, workers and clients all use this certificate."""
    roles = {
        f"DASK_DISTRIBUTED__COMM__TLS__{role}__{part}": str(file)
        for role in ("SCHEDULER", "WORKER", "CLIENT")
        for part, file in (("CERT", certificate.ca_file), ("KEY", certificate.key_file))
    }
    return roles | {
        "DASK_DISTRIBUTED__COMM__TLS__CA_FILE": str(certificate.ca_file),
        "DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION": "True",
    }


class DaskCluster(Server):
    """`process` is the scheduler, at `address`. With a `certificate`, that is a tls:// one."""

    def __init__(self, folder, workers=2, *, port=None, certificate=None):
        self.folder = Path(folder)
        self.port = port or free_port()
        self.workers = []
        self._count = workers
        self._numbers = itertools.count(1)
        self._protocol = "tls" if certificate else "tcp"
        self._settings = _SETTINGS | (tls_settings(certificate) if certificate else {})
        self.address = f"{self._protocol}://127.0.0.1:{self.port}"

    def start(self):
        self.process = self._run("scheduler", "--port", self.port)
        self.add_workers(self._count)

    def add_workers(self, count, *options):
        options = ("--no-nanny", "--nthreads", 1, "--memory-limit", 0, "--local-directory", self.folder, *options)
        added = [self._run("worker", self.address, *options) for _ in range(count)]
        self.workers += added
        for worker in added:
            worker.wait_for_log("Registered to")

    def kill(self):
        super().kill()
        while self.workers:
            self.workers.pop().kill()

    def _run(self, role, *arguments):
        listeners = ("--host", "127.0.0.1", "--protocol", self._protocol, "--dashboard-address", "127.0.0.1:0")
        command = [sys.executable, "-m", "dask", role, *arguments, *listeners, "--no-dashboard"]
        return Process(command, self.folder / f"{role}-{next(self._numbers)}.log", env=self._settings)


def main(port, workers):
    if is_listening(port):
        sys.exit(f"Port {port} is in use; choose another with PORT=")
    for ending in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(ending, signal.default_int_handler)
    with (
        suppress(KeyboardInterrupt),
        tempfile.TemporaryDirectory(prefix="nfamily-cluster-") as folder,
        DaskCluster(folder, workers, port=port) as cluster,
    ):
        print(f"{workers} Dask workers are ready, and log to {folder}. Use them with --cluster {cluster.address}")
        print("Ctrl-C stops them.", flush=True)
        cluster.process.wait(timeout=None)
        sys.exit(f"The scheduler ended by itself:\n{cluster.process.log[-4000:]}")


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]))
