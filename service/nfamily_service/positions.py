"""Reading your own write: a receipt's position, and waiting for a result that holds all before it."""

import asyncio
from contextlib import suppress

from starlette.exceptions import HTTPException
from xxhash import xxh3_64_hexdigest

from nfamily.transport.errors import UnavailableError
from nfamily.transport.log import LogPosition
from nfamily.transport.redis.view import StoreView
from nfamily_service import limits
from nfamily_service.copies import Copies
from nfamily_service.graphs import Graphs

POSITION_PATTERN = "^[0-9a-f]{16}-[0-9]{1,19}$"
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.005, 0.1


def as_text(position: LogPosition) -> str:
    """It names its log, since one that is made again counts from 0 again."""
    return f"{_short(position.identity)}-{position.offset}"


def _short(identity: str) -> str:
    return xxh3_64_hexdigest(identity.encode())


class Positions:
    def __init__(self, view: StoreView, copies: Copies, graphs: Graphs) -> None:
        self._view = view
        self._copies = copies
        self._graphs = graphs
        self._waiting = 0

    async def wait_for(self, graph: str, position: str) -> None:
        """Returns once the graph's copy holds all events before `position`."""
        if self._waiting >= limits.MAX_WAITING_READS:
            raise UnavailableError(f"{limits.MAX_WAITING_READS} reads wait for a position, which is the API's limit")
        log, _, offset = position.partition("-")
        self._waiting += 1
        try:
            async with asyncio.timeout(limits.AFTER_SECONDS) as limit:
                await self._poll(graph, log, int(offset), limit)
        except TimeoutError:
            raise TimeoutError(
                f"no result of graph {graph} reached this position within {limits.AFTER_SECONDS:g} seconds; "
                "ask again, and see /v1/graphs for the worker's state and lag"
            ) from None
        finally:
            self._waiting -= 1

    async def _poll(self, graph: str, log: str, offset: int, limit: asyncio.Timeout) -> None:
        pause, is_current = _FIRST_PAUSE_SECONDS, False
        while not limit.expired():  # Redis's client can swallow the cancellation.
            with suppress(UnavailableError):
                reached = await self._view.reached(graph)
                if reached is not None and _short(reached.identity) == log:
                    if reached.offset >= offset and await self._copies.refresh(graph):
                        return
                elif not is_current:  # Either the worker has yet to come to this log, or it never will.
                    await self._require_current(graph, log)
                    is_current = True
            await asyncio.sleep(pause)
            pause = min(1.5 * pause, _LONGEST_PAUSE_SECONDS)
        raise TimeoutError

    async def _require_current(self, graph: str, log: str) -> None:
        await self._graphs.status(graph)  # A mistaken name is a 404.
        identity = await self._graphs.log_identity(graph)
        if identity is None or _short(identity) != log:
            cause = (
                f"this position is not in the log of graph {graph}: it is another graph's, or the log was made again"
            )
            raise HTTPException(410, cause)
