"""Whether a Redis can make the event log durable."""

from contextlib import suppress
from typing import Any

import redis

from nfamily.transport.connections import RedisConnection
from nfamily.transport.errors import UnavailableError
from nfamily.transport.keys import PROBE

FSYNC_TIMEOUT_MS = 4000

_WAYS_OUT = "or use --kafka, or accept the risk with --volatile-log"


def must_wait_for_fsync(client: Any, server: RedisConnection) -> bool:
    """Whether a write needs WAITAOF to be durable. Raises where nothing can make it so, or nothing tells."""
    policy, can_wait = _fsync_policy(client), _can_wait_for_fsync(client)
    if can_wait and (policy != "no" if policy else _syncs_a_write(client)):
        return True
    if policy == "always":
        return False
    if policy is None and not can_wait:
        raise UnavailableError(
            f"Redis at {server} refuses both WAITAOF and CONFIG GET, so it may lose events in a crash; set its "
            f"appendonly to yes and allow either (WAITAOF came with Redis 7.2), {_WAYS_OUT}"
        )
    raise UnavailableError(
        f"Redis at {server} would lose events in a crash; set its appendonly to yes and its appendfsync to always, "
        + _WAYS_OUT
    )


def _fsync_policy(client: Any) -> str | None:
    """`always`, `everysec` or `no`. None where CONFIG is disabled, as it is at most hosted services."""
    with suppress(redis.ResponseError, KeyError):
        config = client.config_get("append*")
        return str(config["appendfsync"]) if config["appendonly"] == "yes" else "no"
    return None


def _can_wait_for_fsync(client: Any) -> bool:
    try:
        client.waitaof(1, 0, 1)
    except redis.ResponseError:  # There is no append-only file, or Redis is older than 7.2.
        return False
    return True


def _syncs_a_write(client: Any) -> bool:
    """Under `appendfsync no`, WAITAOF is accepted but never satisfied."""
    _, (synced, _) = client.pipeline(transaction=False).set(PROBE, 1, ex=60).waitaof(1, 0, FSYNC_TIMEOUT_MS).execute()
    return bool(synced)
