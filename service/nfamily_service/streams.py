"""Results as server-sent events.

The clients of a graph share one subscription. Nothing is queued for a client: when it can take more it gets the newest
result, so a slow one skips results and holds up nobody.
"""

import asyncio
import json
import math
from collections.abc import AsyncGenerator, Iterator
from contextlib import aclosing, contextmanager, suppress
from dataclasses import dataclass
from time import monotonic

from starlette.exceptions import HTTPException

from nfamily.events.tags import fold_tag
from nfamily.transport.errors import UnavailableError
from nfamily.transport.redis.view import StoreView
from nfamily_service import limits
from nfamily_service.copies import Copies, Copy
from nfamily_service.graphs import Graphs, has_worker, no_result
from nfamily_service.tagged import TagCopies

KEEP_ALIVE_SECONDS = 15.0
_RETRY_SECONDS = 1
_STATUS_SECONDS = 1.0


@dataclass(slots=True)
class _Feed:
    follower: asyncio.Task[None]
    clients: set[asyncio.Event]
    unserved: str | None = None  # why the graph has no worker

    def wake(self) -> None:
        for client in self.clients:
            client.set()


class _TagReader:
    """One client's tag. Unless that is standing, each result costs the worker a build, so it is asked less often."""

    def __init__(self, tags: TagCopies, graph: str, tag: str) -> None:
        self.lacks: str | None = None  # why the graph has no result for it
        self._tags, self._graph, self._tag = tags, graph, fold_tag(tag)
        self._rests_until = 0.0

    async def read(self, whole: Copy) -> Copy | None:
        """None if there is nothing new to say."""
        if monotonic() < self._rests_until:
            return None
        copy, is_standing = None, False
        try:
            (copy, is_standing, _), self.lacks = await self._tags.latest(self._graph, self._tag, whole), None
        except HTTPException as refusal:
            self.lacks = refusal.detail
        except (UnavailableError, TimeoutError):
            pass  # The feed tells of a worker that is gone.
        self._rests_until = 0 if is_standing else monotonic() + _RETRY_SECONDS
        return copy


class Streams:
    """`view` is for subscriptions alone: each holds a connection, which no request should have to wait for."""

    def __init__(self, view: StoreView, copies: Copies, tags: TagCopies, graphs: Graphs) -> None:
        self._view = view
        self._copies = copies
        self._tags = tags
        self._graphs = graphs
        self._feeds: dict[str, _Feed] = {}
        self._ended = False

    @property
    def clients(self) -> int:
        return sum(len(feed.clients) for feed in self._feeds.values())

    async def messages(
        self, graph: str, k: int | None, only_changes: bool, notices: bool, tag: str | None = None
    ) -> AsyncGenerator[bytes]:
        """The stream's text. The first message comes at once, or raises `UnavailableError` past a limit."""
        with self._joined(graph) as woken:
            yield b"retry: %d\n\n" % (1000 * _RETRY_SECONDS)
            with suppress(UnavailableError):
                await self._copies.latest(graph)
            feed, seen, seeds, unserved, spoke_at = self._feeds[graph], None, None, None, monotonic()
            reader, lacks = _TagReader(self._tags, graph, tag) if tag else None, None
            while not self._ended:
                woken.clear()
                copy = self._copies.held.get(graph)
                if reader and copy and copy.has_tags:
                    copy = await reader.read(copy)
                if copy is not None and copy is not seen:
                    if k and k > copy.k and (seen is None or seen.k != copy.k):
                        yield _notice("k_too_large", f"k is {k}, but the worker's --k is {copy.k}", notices)
                    seen = copy
                    if only_changes:
                        if copy.seeds[:k] == seeds:
                            continue
                        seeds = copy.seeds[:k]
                    yield b"id: %d\ndata: %s\n\n" % (copy.version, copy.cut(k).body)
                elif reader and reader.lacks != lacks:
                    if not (lacks := reader.lacks):
                        continue
                    seeds = None
                    yield _notice("unknown_tag", lacks, notices)
                elif feed.unserved != unserved:
                    unserved = feed.unserved
                    code = "unserved" if unserved else "served"
                    yield _notice(code, unserved or f"graph {graph} has a worker", notices)
                else:
                    silence = spoke_at + KEEP_ALIVE_SECONDS - monotonic()
                    with suppress(TimeoutError):
                        await asyncio.wait_for(woken.wait(), min(silence, _RETRY_SECONDS) if reader else silence)
                    if monotonic() < spoke_at + KEEP_ALIVE_SECONDS:
                        continue
                    yield b": alive\n\n"
                spoke_at = monotonic()

    def end(self) -> None:
        """For a server that shuts down, which would wait for open streams. Call it on the app's event loop."""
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
        announced, looked_at = None, -math.inf
        # Redis's client can swallow a cancellation, so the loops also look whether they are still wanted.
        while self._follows(graph):
            try:
                async with aclosing(self._view.updates(graph)) as updates:
                    async for _ in updates:
                        await self._copies.refresh(graph)
                        if not self._follows(graph):
                            return
                        feed = self._feeds[graph]
                        if self._copies.held.get(graph) is not announced:
                            announced = self._copies.held.get(graph)
                            feed.wake()
                        if monotonic() - looked_at >= _STATUS_SECONDS:
                            looked_at, unserved = monotonic(), await self._why_unserved(graph)
                            if unserved != feed.unserved:
                                feed.unserved = unserved
                                feed.wake()
            except UnavailableError:
                await asyncio.sleep(_RETRY_SECONDS)

    async def _why_unserved(self, graph: str) -> str | None:
        try:
            status = await self._graphs.status(graph)
        except HTTPException as mistake:
            return mistake.detail
        if status is None:
            return str(no_result(graph, None))
        return None if has_worker(status) else f"graph {graph} has no worker; the last one's state is {status.state}"

    def _follows(self, graph: str) -> bool:
        return graph in self._feeds and self._feeds[graph].follower is asyncio.current_task()


def _notice(code: str, message: str, as_event: bool) -> bytes:
    """A comment unless events are wanted: many clients take every `data:` line for a result, whatever its event."""
    form = b"event: notice\ndata: %s\n\n" if as_event else b": notice %s\n\n"
    return form % json.dumps({"code": code, "message": message}).encode()
