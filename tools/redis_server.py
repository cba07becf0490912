"""A real Redis on a loopback port, from the `redis-server` on the PATH. Debian 12's is 7.0, which has no WAITAOF."""

from tools.processes import Process
from tools.valkey_server import ValkeyServer


class RedisServer(ValkeyServer):
    """Takes the options of `ValkeyServer`, but no certificate."""

    def start(self):
        self.folder.mkdir(parents=True, exist_ok=True)
        config = {"bind": "127.0.0.1", "port": self.port} | self.config
        arguments = [part for name, value in config.items() for part in (f"--{name}", value)]
        self.process = Process(["redis-server", *arguments], self.folder / "redis.log", cwd=self.folder)
        self.process.wait_for_log("Ready to accept connections")
