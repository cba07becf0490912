"""Running Lua scripts on Redis, and the Lua that several of them share."""

from collections.abc import Sequence
from typing import Any

from nfamily.transport.connections import RedisConnection

# Ages and deadlines use Redis's clock, so that the clocks of workers and APIs need not agree.
NOW = """
local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)
"""

# A Redis at its `maxmemory` refuses a script only at its first write, and never refuses a deletion. So a script that
# begins like this runs on a full Redis; it must store a bounded amount. The `allow-oom` flag would need Redis 7.
EVEN_WHEN_FULL = """
redis.call('DEL', KEYS[1] .. ':nothing')
"""


class ScriptClient:
    """Connects on first use. Every method of a subclass may raise `UnavailableError`."""

    def __init__(self, server: RedisConnection) -> None:
        self._server = server
        self._client: Any = server.connect()

    def close(self) -> None:
        self._client.close()

    def _run(self, script: str, keys: Sequence[str], *arguments: str | int) -> Any:
        with self._server.translating_errors():
            return self._client.eval(script, len(keys), *keys, *arguments)
