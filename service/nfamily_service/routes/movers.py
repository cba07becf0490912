"""`GET /v1/movers`. The history tells who moved, and the worker who is rising; either may fall short alone."""

from typing import Annotated

from fastapi import APIRouter, Query, Request
from starlette.exceptions import HTTPException

from nfamily.events.times import format_duration, now, parse_duration, to_instant
from nfamily.questions.kinds import RISING
from nfamily.questions.movers import DEFAULT_RISING, MAX_RISING, Movers, Riser, Rising, find_movers
from nfamily.results import Notice, Result
from nfamily.transport.errors import UnavailableError
from nfamily_service.asking import ask
from nfamily_service.errors import documented
from nfamily_service.service import Graph, Service, Shared, TagName

router = APIRouter(tags=["Results"])

_SINCE = "How far to look back, such as `1h` or `7d`: from the end of the window or, without one, from the present."
_NO_HISTORY = Notice("no_history", "There is no earlier result to compare with. A tag has some while it is standing.")


@router.get("/v1/movers", responses=documented(404, 504))
async def movers(
    request: Request,
    service: Shared,
    graph: Graph,
    since: Annotated[str, Query(description=_SINCE)],
    tag: TagName = None,
    limit: Annotated[int, Query(ge=0, le=MAX_RISING, description="The most nodes in `rising`.")] = DEFAULT_RISING,
) -> Movers:
    """Who entered, left and moved in the ranking, and whose audience is rising, whether they are seeds or not."""
    back, copy = parse_duration(since, "since"), await service.latest(graph)
    if tag := await service.tag_in_use(request.scope, graph, tag):
        copy = (await service.tags.latest(graph, tag, copy)).copy
    latest = Result.from_json(copy.whole.body)
    then, of_history = await _result_before(service, graph, tag, latest, back)
    rising, of_rising = await _rising(service, graph, tag, latest) if limit else ([], None)
    return find_movers(latest, then, rising[:limit], filter(None, (of_history, of_rising)))


async def _result_before(
    service: Service, graph: str, tag: str | None, latest: Result, back: int
) -> tuple[Result | None, Notice | None]:
    """The newest that is so much older, or else the oldest."""
    view, instant = service.view, (to_instant(latest.window.end) if latest.window else now()) - back
    version = await view.version_at(graph, instant, latest.version + 1, tag)
    if version is not None and (found := await view.history(graph, 1, version + 1, tag)):
        return Result.from_json(found[0]), None
    # A graph's first result comes before any event, and so has no window, nor a time in the stream.
    if not (oldest := list(map(Result.from_json, await view.oldest(graph, 2, tag)))):
        return None, _NO_HISTORY
    message = f"The history does not reach back {format_duration(back)}, so this compares with its oldest result."
    return next((each for each in oldest if each.window), oldest[0]), Notice("short_history", message)


async def _rising(service: Service, graph: str, tag: str | None, latest: Result) -> tuple[list[Riser], Notice | None]:
    if latest.window is None:
        return [], Notice("no_rising", "Who is rising needs a --window that holds events.")
    try:
        reply = await ask(service.questions, graph, RISING, "{}", tag)
    except (HTTPException, UnavailableError, TimeoutError) as error:
        cause = error.detail if isinstance(error, HTTPException) else error
        return [], Notice("no_rising", f"Who is rising is not known: {cause}.")
    return Rising.model_validate_json(reply).risers, None
