"""A real Valkey primary and its replica, behind one address."""

from pathlib import Path

from redis import Redis, RedisError

from tools.forwarder import Forwarder
from tools.processes import free_port, wait_until
from tools.valkey_server import ValkeyServer


class ValkeyPair:
    """New connections to `url` reach the primary. `config` overrides the settings of both servers."""

    def __init__(self, folder, *, config=None):
        config = {"repl-diskless-sync-delay": 0} | (config or {})
        self.primary, self.replica = (ValkeyServer(Path(folder) / name, config=config) for name in ("one", "two"))
        self._address = Forwarder(self.primary.port)
        self.url = f"redis://127.0.0.1:{self._address.port}/0"

    def client(self, **options):
        return Redis.from_url(self.url, **options)

    def replicate(self):
        """Let the replica follow the primary, starting it if need be, and wait until it has all that was written."""
        if self.replica.process is None:
            self.replica.start()
        _command(self.replica, "REPLICAOF", "127.0.0.1", self.primary.port)
        written = _replication(self.primary)["master_repl_offset"]

        def has_caught_up():
            state = _replication(self.replica)
            return state["master_link_status"] == "up" and state["slave_repl_offset"] >= written

        wait_until(has_caught_up, "the replica to catch up", ignoring=(RedisError,))

    def cut_replication(self):
        """The replica gets nothing that is written from now on."""
        self.replicate()
        _command(self.replica, "REPLICAOF", "127.0.0.1", free_port())

    def switch_over(self):
        """Swap the roles with FAILOVER, which loses no write. Open connections stay on what is now the replica."""
        self.replicate()
        wait_until(lambda: _command(self.primary, "FAILOVER"), "FAILOVER to be taken", ignoring=(RedisError,))
        wait_until(lambda: _replication(self.primary)["master_failover_state"] == "no-failover", "the switchover")
        self._swap()

    def promote_replica(self):
        """Kill the primary, and put the replica in its place with whatever it has. `replicate` mends the pair."""
        self.primary.kill()
        _command(self.replica, "REPLICAOF", "NO", "ONE")
        self._swap()

    def _swap(self):
        self.primary, self.replica = self.replica, self.primary
        self._address.target = self.primary.port

    def __enter__(self):
        try:
            self.primary.start()
            self.replicate()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self._address.close()
        self.primary.kill()
        self.replica.kill()


def _command(server, *words):
    with server.client() as client:
        return client.execute_command(*words)


def _replication(server):
    with server.client() as client:
        return client.info("replication")
