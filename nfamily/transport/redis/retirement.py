"""A graph that no worker serves: saying why, and deleting it."""

from nfamily.transport.connections import RedisConnection
from nfamily.transport.documents import WorkerStatus
from nfamily.transport.keys import DELETED, GRAPHS, Keys
from nfamily.transport.redis.scripts import EVEN_WHEN_FULL, NOW, ScriptClient

_KEYS_A_SCAN = 1000

# A worker that is still starting holds no lease, and shows only in the status.
_IS_SERVED = f"""{EVEN_WHEN_FULL}{NOW}
local lease, state, standbys, graphs, deleted = unpack(KEYS, 1, 5)
local graph = ARGV[1]
local status, alive_until = unpack(redis.call('HMGET', state, 'status', 'alive_until'))
local has_ended = not status or ({{stopped = true, failed = true}})[cjson.decode(status).state]
local is_served = redis.call('EXISTS', lease) == 1 or redis.call('ZCOUNT', standbys, now, '+inf') > 0
    or (not has_ended and tonumber(alive_until or 0) >= now)
"""

_REPORT_FAILURE = f"""{_IS_SERVED}
if redis.call('SISMEMBER', deleted, graph) == 1 then return 0 end
if not is_served then
    redis.call('SADD', graphs, graph)
    redis.call('HSET', state, 'status', ARGV[2], 'alive_at', now)
end
return 1
"""

_DELETE = f"""{_IS_SERVED}
if is_served and ARGV[2] == '0' then return 0 end
redis.call('UNLINK', unpack(KEYS, 6))
redis.call('SREM', graphs, graph)
redis.call('SADD', deleted, graph)
return 1
"""


class Retirement(ScriptClient):
    """One graph's keys, as seen from outside its workers."""

    def __init__(self, server: RedisConnection, graph: str) -> None:
        super().__init__(server)
        self._graph = graph
        self._keys = keys = Keys(graph)
        self._watched = (keys.lease, keys.state, keys.standbys, GRAPHS, DELETED)

    def report_failure(self, status: WorkerStatus) -> bool:
        """Store the status unless another worker serves the graph. False once the graph has been deleted."""
        return bool(self._run(_REPORT_FAILURE, self._watched, self._graph, status.model_dump_json()))

    def is_stored(self) -> bool:
        """Whether Redis has anything of the graph. Events may have been posted before any worker came."""
        with self._server.translating_errors():
            return bool(self._client.sismember(GRAPHS, self._graph) or self._client.exists(*self._own_keys()))

    def delete(self, *, workers_are_gone: bool = False) -> bool:
        """False, with nothing deleted, while a worker serves the graph or stands by.

        A killed worker counts until its lease has run out, unless the caller knows that `workers_are_gone`.
        """
        if not self._run(_DELETE, [*self._watched, *self._own_keys()], self._graph, int(workers_are_gone)):
            return False
        with self._server.translating_errors():
            for prefix in (name for name in self._own_keys() if name.endswith(":")):
                cursor = None
                while cursor != 0:
                    cursor, found = self._client.scan(cursor or 0, f"{prefix}*", _KEYS_A_SCAN)
                    if found:
                        self._client.unlink(*found)
        return True

    def _own_keys(self) -> list[str]:
        """Those that end in a colon stand for many, each with an id."""
        return list(vars(self._keys).values())
