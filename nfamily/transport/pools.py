"""Pools of Redis connections that follow the primary.

A failover closes no connection: the old primary keeps its clients and answers their reads. So a connection asks its
server's role before use, at most once a second, and leaves a replica. The address may lead to the new primary by then.
"""

import logging
from contextlib import suppress
from functools import cache
from time import monotonic
from typing import Any
from weakref import WeakKeyDictionary

import redis
import redis.asyncio

logger = logging.getLogger(__name__)

_TRUSTED_SECONDS = 1.0


class Role:
    """What this process knows of the server behind one address."""

    def __init__(self, address: str) -> None:
        self.is_replica = False
        self._address = address
        self._asked_at: WeakKeyDictionary[object, float] = WeakKeyDictionary()

    def is_due(self, connection: object) -> bool:
        return monotonic() > self._asked_at.get(connection, float("-inf")) + _TRUSTED_SECONDS

    def trust(self, connection: object) -> None:
        self._asked_at[connection] = monotonic()

    def note(self, *, is_replica: bool) -> None:
        if is_replica and not self.is_replica:
            logger.warning("Redis at %s is a read-only replica; connecting again to find the primary", self._address)
            self._asked_at.clear()
        elif self.is_replica and not is_replica:
            logger.info("Redis at %s is a primary again", self._address)
        self.is_replica = is_replica

    def read_greeting(self, greeting: list[Any]) -> bool:
        """Whether this reply to HELLO is a replica's. Unlike ROLE and INFO, HELLO needs no right."""
        is_replica: bool = dict(zip(greeting[::2], greeting[1::2], strict=True)).get(b"role") == b"replica"
        self.note(is_replica=is_replica)
        return is_replica


role_of = cache(Role)


class WritersPool(redis.ConnectionPool):
    """Raises `ReadOnlyError` while the address leads to a replica: even its reads may be out of date."""

    role: Role

    def get_connection(self, *arguments: Any, **options: Any) -> Any:
        connection: Any = super().get_connection(*arguments, **options)
        if self.role.is_due(connection):
            try:
                if self._leads_to_replica(connection):
                    connection.disconnect()
                    if self._leads_to_replica(connection):
                        raise redis.ReadOnlyError
            except BaseException:
                self.release(connection)
                raise
            self.role.trust(connection)
        return connection

    def _leads_to_replica(self, connection: Any) -> bool:
        def greet() -> Any:
            connection.send_command("HELLO", 2)
            return connection.read_response()

        with suppress(redis.ResponseError):  # Some proxies do not know HELLO.
            return self.role.read_greeting(connection.retry.call_with_retry(greet, lambda _: connection.disconnect()))
        return False


class ReadersPool(redis.asyncio.BlockingConnectionPool):
    """Makes do with a replica for as long as the address leads there."""

    role: Role

    async def get_connection(self, *arguments: Any, **options: Any) -> Any:
        connection = await super().get_connection(*arguments, **options)  # type: ignore[no-untyped-call]
        if self.role.is_due(connection):
            try:
                if await self._leads_to_replica(connection):
                    await connection.disconnect()
                    await self._leads_to_replica(connection)
            except BaseException:
                await self.release(connection)
                raise
            self.role.trust(connection)
        return connection

    async def _leads_to_replica(self, connection: Any) -> bool:
        async def greet() -> Any:
            await connection.send_command("HELLO", 2)
            return await connection.read_response()

        with suppress(redis.ResponseError):
            greeting = await connection.retry.call_with_retry(greet, lambda _: connection.disconnect())
            return self.role.read_greeting(greeting)
        return False
