"""Whether a Redis can make the event log durable."""

from typing import Any

import redis

from nfamily.transport.connections import RedisConnection
from nfamily.transport.errors import UnavailableError

FSYNC_TIMEOUT_MS = 4000


def must_wait_for_fsync(client: Any, server: RedisConnection) -> bool:
    """Whether a write needs WAITAOF to be durable. Raises where nothing can make it so."""
    try:
        client.waitaof(1, 0, 1)
    except redis.ResponseError:  # There is no append-only file, or Redis is older than 7.2.
        config = client.config_get("append*")
        if (config.get("appendonly"), config.get("appendfsync")) == ("yes", "always"):
            return False
        raise UnavailableError(
            f"Redis at {server} would lose events in a crash; set its appendonly to yes and its "
            "appendfsync to always, or use --kafka, or accept the risk with --volatile-log"
        ) from None
    return True
