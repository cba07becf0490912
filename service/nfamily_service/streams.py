"""Results as server-sent events.

The clients of a graph share one subscription. Nothing is queued for a client: when it can take more it gets the newest
result, so a slow one skips results and holds up nobody.
"""

import asyncio
from collections.abc import AsyncGenerator, Iterator
from contextlib import aclosing, contextmanager, suppress
from dataclasses import dataclass

from nfamily.transport.errors import UnavailableError
from nfamily.transport.redis.view import StoreView
from nfamily_service import limits
from nfamily_service.copies import Copies

KEEP_ALIVE_SECONDS = 15.0
_RETRY_SECONDS = 1


@dataclass(slots=True)
class _Feed:
    follower: asyncio.Task[None]
    clients: set[asyncio.Event]

    def wake(self) -> None:
        for client in self.clients:
            client.set()


class Streams:
    """`view` is for subscriptions alone: each holds a connection, which no request should have to wait for."""

    def __init__(self, view: StoreView, copies: Copies) -> None:
        self._view = view
        self._copies = copies
        self._feeds: dict[str, _Feed] = {}
        self._ended = False

    @property
    def clients(self) -> int:
        return sum(len(feed.clients) for feed in self._feeds.values())

    async def messages(self, graph: str) -> AsyncGenerator[bytes]:
        """The stream's text. The first message comes at once, or raises `UnavailableError` past a limit."""
        with self._joined(graph) as woken:
            yield b"retry: %d\n\n" % (1000 * _RETRY_SECONDS)
            with suppress(UnavailableError):
                await self._copies.latest(graph)
            sent = None
            while not self._ended:
                if (copy := self._copies.held(graph)) is not None and copy is not sent:
                    sent = copy
                    yield b"id: %d\ndata: %s\n\n" % (copy.version, copy.whole.body)
                    continue
                woken.clear()
                try:
                    await asyncio.wait_for(woken.wait(), KEEP_ALIVE_SECONDS)
                except TimeoutError:
                    yield b": alive\n\n"

    def end(self) -> None:
        self._ended = True
        for feed in self._feeds.values():
            feed.wake()

    @contextmanager
    def _joined(self, graph: str) -> Iterator[asyncio.Event]:
        if self.clients >= limits.MAX_STREAMS:
            raise UnavailableError(f"the API has {limits.MAX_STREAMS:,} open streams, which is its limit")
        if graph not in self._feeds:
            if len(self._feeds) >= limits.MAX_STREAMED_GRAPHS:
                raise UnavailableError(f"the API streams {limits.MAX_STREAMED_GRAPHS} graphs, which is its limit")
            self._feeds[graph] = _Feed(asyncio.create_task(self._follow(graph)), set())
        feed, woken = self._feeds[graph], asyncio.Event()
        feed.clients.add(woken)
        try:
            yield woken
        finally:
            feed.clients.remove(woken)
            if not feed.clients:
                self._feeds.pop(graph).follower.cancel()

    async def _follow(self, graph: str) -> None:
        announced = None
        # Redis's client can swallow a cancellation, so the loops also look whether they are still wanted.
        while self._follows(graph):
            try:
                async with aclosing(self._view.updates(graph)) as updates:
                    async for _ in updates:
                        await self._copies.refresh(graph)
                        if not self._follows(graph):
                            return
                        if self._copies.held(graph) is not announced:
                            announced = self._copies.held(graph)
                            self._feeds[graph].wake()
            except UnavailableError:
                await asyncio.sleep(_RETRY_SECONDS)

    def _follows(self, graph: str) -> bool:
        return graph in self._feeds and self._feeds[graph].follower is asyncio.current_task()
