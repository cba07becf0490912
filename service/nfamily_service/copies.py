"""This process's copy of each graph's latest result.

A copy answers for a few milliseconds before Redis is asked again, so a flood of reads costs Redis next to nothing. It
also answers, with its growing age, while Redis is down or emptied.
"""

import asyncio
import logging
from dataclasses import replace
from functools import cached_property
from time import monotonic
from typing import NamedTuple

from xxhash import xxh3_64_hexdigest

from nfamily.results import Result
from nfamily.transport.errors import UnavailableError
from nfamily.transport.redis.view import Latest, StoreView

logger = logging.getLogger(__name__)

_TRUSTED_SECONDS = 0.005
# For this much longer, only the reader who asks Redis waits for it.
_GRACE_SECONDS = 0.015
# How long a reader waits for Redis when there is a copy to fall back on, and how long a failed Redis is left alone.
_PATIENCE_SECONDS = 0.5
_CUTS_KEPT = 32


class Document(NamedTuple):
    body: bytes
    etag: str


class Copy:
    """One result, serialised once for each k that is asked for."""

    def __init__(self, latest: Latest) -> None:
        self.version = latest.version
        self.whole = self._document(latest.document)
        self.current_at: float | None = None  # when its worker was last alive and caught up
        self.trusted_until = 0.0
        self._cuts: dict[int, Document] = {}

    @cached_property
    def seeds(self) -> list[str]:
        return Result.from_json(self.whole.body).seeds

    @cached_property
    def k(self) -> int:
        """The most influencers that its worker keeps."""
        return Result.from_json(self.whole.body).settings.k

    @cached_property
    def has_tags(self) -> bool:
        return Result.from_json(self.whole.body).settings.tags > 0

    def cut(self, k: int | None) -> Document:
        """The result for the first `k` influencers."""
        if k is None:
            return self.whole
        if k not in self._cuts:
            if len(self._cuts) >= _CUTS_KEPT:
                self._cuts.clear()
            self._cuts[k] = self._cut(k)
        return self._cuts[k]

    def gives_way_to(self, latest: Latest) -> bool:
        """A lower version is a step back, unless a worker that has caught up began the count again since."""
        if latest.version > self.version:
            return True
        theirs, ours = Result.from_json(latest.document), Result.from_json(self.whole.body)
        return latest.age_seconds is not None and theirs.computed_at > ours.computed_at

    def _cut(self, k: int) -> Document:
        result = Result.from_json(self.whole.body)
        if k >= len(result.influencers):
            return self.whole
        first = result.influencers[:k]
        # Rounding removes the noise of the sum, far below what any gain means.
        spread = round(sum(influencer.gain for influencer in first), 9)
        # The bound is about all k seeds, and says nothing of the first few.
        return self._document(replace(result, influencers=first, spread=spread, bound=None).to_json().encode())

    def _document(self, body: bytes) -> Document:
        return Document(body, f'"{self.version}-{xxh3_64_hexdigest(body)}"')


class Copies:
    def __init__(self, view: StoreView) -> None:
        self._view = view
        self.held: dict[str, Copy] = {}  # by graph
        self._reads: dict[str, tuple[asyncio.Task[UnavailableError | None], float]] = {}
        self._outage = False

    async def latest(self, graph: str) -> Copy | None:
        """None if there is no result. Raises `UnavailableError` only if Redis fails and there is no copy."""
        copy = self.held.get(graph)
        if copy is not None and monotonic() < copy.trusted_until + (_GRACE_SECONDS if graph in self._reads else 0):
            return copy
        if graph not in self._reads:
            self._reads[graph] = (asyncio.create_task(self._shared_read(graph)), monotonic() + _PATIENCE_SECONDS)
        read, deadline = self._reads[graph]
        if copy is not None:
            await asyncio.wait([read], timeout=max(deadline - monotonic(), 0))
        elif error := await asyncio.shield(read):
            raise error
        return self.held.get(graph)

    async def refresh(self, graph: str) -> bool:
        """Read the result from Redis now, and say whether the copy is that result. Raises `UnavailableError`."""
        asked_at = monotonic()
        latest = await self._view.latest(graph)
        if latest is None and graph in self.held and await self._view.is_deleted(graph):
            self.held.pop(graph, None)
        copy = self.held.get(graph)
        if latest is not None:
            if copy is None or (copy.whole.body != latest.document and copy.gives_way_to(latest)):
                copy = self.held[graph] = Copy(latest)
            if copy.whole.body == latest.document and latest.age_seconds is not None:
                copy.current_at = asked_at - latest.age_seconds
        if copy is not None:
            copy.trusted_until = monotonic() + _TRUSTED_SECONDS
        return copy is not None and latest is not None and copy.whole.body == latest.document

    def note_outage(self, error: UnavailableError) -> None:
        if not self._outage:
            logger.warning("%s; serving the results in hand until it is back", str(error).rstrip("."))
        self._outage = True

    async def close(self) -> None:
        reads = [read for read, _ in self._reads.values()]
        for read in reads:
            read.cancel()
        await asyncio.gather(*reads, return_exceptions=True)

    async def _shared_read(self, graph: str) -> UnavailableError | None:
        """One `refresh` for all who wait. It returns its failure, as there may be nobody left to catch it."""
        try:
            await self.refresh(graph)
        except UnavailableError as error:
            self.note_outage(error)
            if copy := self.held.get(graph):
                copy.trusted_until = monotonic() + _PATIENCE_SECONDS
            return error
        finally:
            del self._reads[graph]
        if self._outage:
            logger.info("Redis is back")
        self._outage = False
        return None
