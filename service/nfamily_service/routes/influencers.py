"""`GET /v1/influencers`, the route that is read most."""

from functools import lru_cache
from time import monotonic
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.routing import APIRoute
from pydantic import BaseModel, Field, ValidationError
from starlette.datastructures import QueryParams
from starlette.routing import request_response

from nfamily.errors import InputError, explain
from nfamily.results import Result
from nfamily.settings import MAX_K
from nfamily.transport.errors import UnavailableError
from nfamily_service.errors import documented
from nfamily_service.ignored import note_ignored
from nfamily_service.positions import POSITION_PATTERN
from nfamily_service.service import GraphName, Service, TagName

AGE_HEADER = "Nfamily-Age"


class _PlainRoute(APIRoute):
    """Described like any route, but served without FastAPI's dependency solver, which costs more than the answer."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.app = request_response(self.endpoint)


router = APIRouter(tags=["Results"], route_class=_PlainRoute)


class _Query(BaseModel):
    graph: GraphName = None
    tag: TagName = None
    k: int | None = Field(
        None, ge=1, le=MAX_K, description="Keep the first k influencers; `spread` is then theirs, and `bound` null."
    )
    after: str | None = Field(
        None,
        pattern=POSITION_PATTERN,
        description="The `position` of a receipt. Waits, up to 10 seconds, for a result that holds those events.",
    )


_HEADERS: dict[str, Any] = {
    "ETag": {"schema": {"type": "string"}, "description": "Send it as `If-None-Match` to get 304 until a change."},
    AGE_HEADER: {"schema": {"type": "number"}, "description": "Seconds since the worker was last alive and caught up."},
}
_PARAMETERS = [
    {"name": name, "in": "query", "description": field["description"], "schema": field["anyOf"][0]}
    for name, field in _Query.model_json_schema()["properties"].items()
]


@lru_cache(maxsize=256)
def _parse_query(query: bytes) -> _Query:
    try:
        return _Query.model_validate(dict(QueryParams(query)))
    except ValidationError as error:
        raise InputError(explain(error)) from None


@router.head("/v1/influencers", include_in_schema=False)
@router.get(
    "/v1/influencers",
    response_model=Result,
    responses={200: {"headers": _HEADERS}, 304: {"description": "Not modified."}, **documented(404, 410, 504)},
    openapi_extra={"parameters": _PARAMETERS},
)
async def influencers(request: Request) -> Response:
    """The latest result. While the worker or Redis is down it is the last one known, and its age grows."""
    service: Service = request.app.state.service
    query = _parse_query(request.scope["query_string"])
    graph = query.graph or service.config.graph
    if query.after is not None:
        await service.positions.wait_for(graph, query.after)
    copy = whole = await service.latest(graph)
    if query.tag and (tag := await service.tag_in_use(request.scope, graph, query.tag)):
        copy, _, current = await service.tags.latest(graph, tag, whole)
        if query.after is not None and current is not whole:
            raise UnavailableError("the tag's result for this position cannot be had at present; ask again")
        whole = current

    if query.k is not None and query.k > copy.k:
        note_ignored(request.scope, ["k"])
    body, etag = copy.cut(query.k)
    headers = {"ETag": etag, "Cache-Control": "no-cache"}
    if whole.current_at is not None:
        headers[AGE_HEADER] = f"{monotonic() - whole.current_at:.3f}"
    for name, known in request.scope["headers"]:
        if name == b"if-none-match" and (known == b"*" or etag.encode() in known):
            return Response(status_code=304, headers=headers)
    return Response(body, headers=headers, media_type="application/json")
