"""The API's part in an erasure."""

import asyncio

from pydantic import BaseModel

from nfamily.events.fields import NodeId
from nfamily.transport.errors import UnavailableError
from nfamily.transport.redis.view import StoreView
from nfamily_service.copies import Copies
from nfamily_service.tagged import TagCopies

_LOOK_SECONDS = 1


class Person(BaseModel):
    """The id goes in a body, since addresses end up in logs."""

    node: NodeId | int


class Erasures:
    """It drops this process's copies when somebody is erased. Even if nobody reads them, an outage would serve them."""

    def __init__(self, view: StoreView, copies: Copies, tags: TagCopies) -> None:
        self._view, self._copies, self._tags = view, copies, tags
        self._counts: dict[str, int] = {}  # by graph, as last seen
        self._watcher: asyncio.Task[None] | None = None

    def start(self) -> None:
        self._watcher = asyncio.create_task(self._keep_looking())

    async def look(self, graph: str) -> None:
        """Raises `UnavailableError`."""
        if (count := await self._view.erasures(graph)) and count != self._counts.get(graph):
            await self._copies.refresh(graph)
            self._tags.forget(graph)
            self._counts[graph] = count

    async def close(self) -> None:
        watcher, self._watcher = self._watcher, None
        if watcher:
            watcher.cancel()
            await asyncio.gather(watcher, return_exceptions=True)

    async def _keep_looking(self) -> None:
        while self._watcher:  # Redis's client can swallow a cancellation.
            await asyncio.sleep(_LOOK_SECONDS)
            try:
                for graph in list(self._copies.held):
                    await self.look(graph)
            except UnavailableError as error:
                self._copies.note_outage(error)
