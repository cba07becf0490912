"""Results over time: those to come, and those past."""

import re
from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import aclosing, suppress
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, Field

from nfamily.errors import InputError
from nfamily.events.times import format_duration, parse_instant, to_datetime
from nfamily.results import Moment, Result
from nfamily.settings import MAX_K
from nfamily.transport.documents import Period
from nfamily.transport.errors import UnavailableError
from nfamily_service.errors import documented
from nfamily_service.limits import MAX_HISTORY_PAGE
from nfamily_service.service import Graph, Shared, TagName

router = APIRouter(tags=["Results"])

_AT = (
    "Begin with the newest result at or before this time: ISO 8601, Unix seconds or Unix milliseconds. "
    "A result's time is the end of its window or, without one, when it was computed."
)


class History(BaseModel):
    """A page of results, newest first."""

    results: list[Result]
    next: int | None = Field(description="Pass it as `before` for the next page; null on the last.")


class TrackRecord(BaseModel):
    """The latest 100 finished periods, newest first. One without seeds, or in which no edge occurred, is left out."""

    periods: list[Period]
    horizon: str | None = Field(description="The worker's `--horizon`. Null if it has none, and so adds no period.")
    open_until: Moment | None = Field(
        description="The stream's time at which the next period finishes, if one is open."
    )


async def _messages(
    request: Request,
    service: Shared,
    graph: Graph,
    tag: TagName = None,
    k: Annotated[int | None, Query(ge=1, le=MAX_K, description="Keep the first k influencers of each result.")] = None,
    only: Annotated[
        Literal["changes"] | None, Query(description="Send a result only if those seeds or their order changed.")
    ] = None,
    notices: Annotated[bool, Query(description="Send notices as events named `notice`, not as comments.")] = False,
) -> AsyncIterator[AsyncGenerator[bytes]]:
    """As a dependency, the stream is closed however the response ends."""
    with suppress(UnavailableError):  # A stream waits for Redis, and for a first result.
        if tag and await service.copies.latest(graph):
            tag = await service.tag_in_use(request.scope, graph, tag)
    async with aclosing(service.streams.messages(graph, k, only == "changes", notices, tag)) as messages:
        yield messages


@router.get(
    "/v1/stream",
    response_class=Response,
    responses={200: {"content": {"text/event-stream": {"schema": {"type": "string"}}}}} | documented(),
)
async def stream(messages: Annotated[AsyncGenerator[bytes], Depends(_messages)]) -> Response:
    """Server-sent events: the current result, then each new one. A client that falls behind skips to the newest."""
    first = await anext(messages)  # Before the status is sent, since it may be a refusal.

    async def all_messages() -> AsyncIterator[bytes]:
        yield first
        async for message in messages:
            yield message

    headers = {"Cache-Control": "no-cache", "X-Accel-Buffering": "no"}
    return StreamingResponse(all_messages(), headers=headers, media_type="text/event-stream")


@router.get("/v1/history", response_model=History, responses=documented(404))
async def history(
    request: Request,
    service: Shared,
    graph: Graph,
    tag: TagName = None,
    limit: Annotated[int, Query(ge=1, le=MAX_HISTORY_PAGE)] = 100,
    before: Annotated[int | None, Query(ge=0, le=2**53, description="Only versions below this one.")] = None,
    at: Annotated[str | None, Query(description=_AT)] = None,
) -> Response:
    """Past results, newest first. The latest 500 are all there, and older ones thin out with age.

    A tag has a history while it is standing, of which the latest 50 are all there.
    """
    if tag := await service.tag_in_use(request.scope, graph, tag):
        await service.tags.latest(graph, tag, await service.latest(graph))  # A tag that the graph lacks is a 404.
    if at is not None:
        version = await service.view.version_at(graph, _instant(at), before, tag)
        before = 0 if version is None else version + 1
    documents = await service.view.history(graph, limit + 1, before, tag)
    following = b"%d" % Result.from_json(documents[limit - 1]).version if len(documents) > limit else b"null"
    page = b'{"results":[%s],"next":%s}' % (b",".join(documents[:limit]), following)
    return Response(page, media_type="application/json")


@router.get("/v1/record", responses=documented(404))
async def record(service: Shared, graph: Graph) -> TrackRecord:
    """Whom the seeds really reached in each period of `--horizon`, beside the seeds that counting would have chosen."""
    await service.graphs.status(graph)  # A mistaken name is a 404.
    kept = await service.view.record(graph)
    horizon = format_duration(kept.horizon) if kept.horizon else None
    return TrackRecord(
        periods=kept.periods, horizon=horizon, open_until=to_datetime(kept.open.end) if kept.open else None
    )


def _instant(at: str) -> int:
    try:
        # A query string turns the bare plus of a time zone into a space.
        return parse_instant(re.sub(r"(:\d\d(?:\.\d+)?) (\d\d(?::?\d\d)?)$", r"\1+\2", at))
    except InputError as error:
        raise InputError(f"at: {error}") from None
