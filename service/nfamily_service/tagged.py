"""The results of tags. A standing tag's is in Redis, and for any other the worker is asked.

A tag's result only changes together with that of the whole graph, so it is read once for each of those.
"""

import asyncio
from typing import NamedTuple

from starlette.exceptions import HTTPException

from nfamily.questions.kinds import TAGGED
from nfamily.results import Result
from nfamily.transport.errors import UnavailableError
from nfamily.transport.redis.view import Latest, StoreView
from nfamily_service.asking import ask
from nfamily_service.copies import Copy
from nfamily_service.limits import MAX_TAGS_HELD


class Tagged(NamedTuple):
    copy: Copy
    is_standing: bool
    whole: Copy  # the last result of the whole graph with which it is known to be current


Outcome = Tagged | HTTPException | UnavailableError | TimeoutError


class _Read(NamedTuple):
    whole: Copy
    task: asyncio.Task[Outcome]


class TagCopies:
    def __init__(self, view: StoreView, questions: StoreView) -> None:
        self._view, self._questions = view, questions
        self._reads: dict[tuple[str, str], _Read] = {}  # by graph and tag, the least recently used first
        self._known: dict[tuple[str, str], Tagged] = {}

    async def latest(self, graph: str, tag: str, whole: Copy) -> Tagged:
        """Raises a 404 for a tag that the graph lacks. While Redis or the worker is down, it is the last one known."""
        key = graph, tag
        read = self._reads.pop(key, None)
        if read is None or read.whole is not whole or (read.task.done() and _is_outage(read.task.result())):
            read = _Read(whole, asyncio.create_task(self._read(graph, tag, whole)))
        self._reads[key] = read
        if len(self._reads) > MAX_TAGS_HELD:
            del self._reads[oldest := next(iter(self._reads))]
            self._known.pop(oldest, None)
        outcome = await asyncio.shield(read.task)
        if _is_outage(outcome) and key in self._known:
            return self._known[key]
        if isinstance(outcome, Exception):
            raise outcome.with_traceback(None)
        return outcome

    def forget(self, graph: str) -> None:
        for key in [key for key in self._reads if key[0] == graph]:
            del self._reads[key]
            self._known.pop(key, None)

    async def close(self) -> None:
        for read in self._reads.values():
            read.task.cancel()
        await asyncio.gather(*(read.task for read in self._reads.values()), return_exceptions=True)

    async def _read(self, graph: str, tag: str, whole: Copy) -> Outcome:
        """It returns its failure, as there may be nobody left to catch it."""
        try:
            standing = await self._view.standing(graph, tag)
            document = standing or (await ask(self._questions, graph, TAGGED, "{}", tag)).encode()
        except HTTPException as refusal:
            self._known.pop((graph, tag), None)
            return refusal
        except (UnavailableError, TimeoutError) as error:
            return error
        known = self._known.get((graph, tag))
        if known and known.copy.whole.body == document:
            copy = known.copy
        else:
            copy = Copy(Latest(Result.from_json(document).version, document, None))
        tagged = Tagged(copy, standing is not None, whole)
        if (graph, tag) in self._reads:
            self._known[graph, tag] = tagged
        return tagged


def _is_outage(outcome: Outcome) -> bool:
    return isinstance(outcome, UnavailableError | TimeoutError)
