"""Events going in, their schema, and those that the worker rejected."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import JSONResponse
from pydantic import BaseModel, Field

from nfamily.errors import InputError
from nfamily.events import Event
from nfamily.transport.documents import DeadLetter
from nfamily.transport.errors import UnavailableError
from nfamily_service.description import named
from nfamily_service.errors import BODY_FAILURES, Failure, documented
from nfamily_service.intake import Rejection, read_events
from nfamily_service.limits import MAX_DEAD_LETTERS, MAX_EVENTS
from nfamily_service.service import Graph, Shared

router = APIRouter(tags=["Events"])


class Receipt(BaseModel):
    """How many events are durable in the log, and why the others are not."""

    accepted: int
    rejected: list[Rejection]


class NothingAccepted(Failure):
    """No event of the request was good."""

    accepted: int = 0
    rejected: list[Rejection] = Field(default_factory=list)


class DeadLetters(BaseModel):
    """Rejected records, newest first."""

    dead_letters: list[DeadLetter]


def _event_schema() -> dict[str, Any]:
    """The model's schema, with the rule that pydantic cannot describe: which fields each op needs."""

    def needs(ops: list[str | None], *fields: str) -> dict[str, Any]:
        present = {field: {"not": {"type": "null"}} for field in fields if field != "op"}
        return {"properties": {"op": {"enum": ops}, **present}, "required": list(fields)}

    return Event.model_json_schema() | {
        "anyOf": [
            needs(["add_edge", "remove_edge"], "source", "target"),
            needs(["update_edge"], "op", "source", "target", "p"),
            needs(["add_node", "remove_node"], "op", "node"),
            needs(["update_node"], "op", "node", "eligible"),
            needs(["update_node"], "op", "node", "label"),
        ]
    }


_EVENT = _event_schema()
_BODY = {
    "required": True,
    "content": {
        "application/json": {
            "schema": {
                "anyOf": [named(Event), {"type": "array", "items": named(Event), "minItems": 1, "maxItems": MAX_EVENTS}]
            },
            "example": {"source": "ana", "target": "bo"},
        },
        "application/x-ndjson": {
            "schema": {"type": "string"},
            "example": '{"source": "ana", "target": "bo"}\n{"source": "ana", "target": "cy", "p": 0.3}\n',
        },
    },
}


@router.post(
    "/v1/events",
    status_code=202,
    response_model=Receipt,
    responses=documented(404, *BODY_FAILURES) | {422: {"model": NothingAccepted, "description": "No event is good."}},
    openapi_extra={"requestBody": _BODY},
)
async def send_events(request: Request, service: Shared, graph: Graph) -> Receipt | Response:
    """Takes an event, an array of events, or one a line. Answers once the good ones are durable in the log."""
    lines = any(name in request.headers.get("content-type", "").lower() for name in ("ndjson", "jsonl"))
    outcomes = service.metrics.events
    async with service.bodies.read(request) as body:
        try:
            records, rejected = await run_in_threadpool(read_events, body, lines=lines)
        except InputError as error:
            return _refusal(str(error), [])
        outcomes.labels("rejected").inc(len(rejected))
        if not records:
            return _refusal(f"no event is good; the first: {rejected[0].error}", rejected)
        try:
            await service.graphs.append(graph, records)
        except UnavailableError:
            outcomes.labels("failed").inc(len(records))
            raise
    outcomes.labels("accepted").inc(len(records))
    return Receipt(accepted=len(records), rejected=rejected)


def _refusal(error: str, rejected: list[Rejection]) -> Response:
    return JSONResponse(NothingAccepted(error=error, rejected=rejected).model_dump(), 422)


@router.get("/v1/dead-letters", responses=documented())
async def dead_letters(
    service: Shared, graph: Graph, limit: Annotated[int, Query(ge=1, le=MAX_DEAD_LETTERS)] = 100
) -> DeadLetters:
    """The latest records of the log that the worker rejected, each with its cause and position."""
    return DeadLetters(dead_letters=await service.view.dead_letters(graph, limit))


@router.get("/schemas/event.json")
async def event_schema() -> dict[str, Any]:
    """The JSON Schema of an event, for producers to check theirs against."""
    return {"$schema": "https://json-schema.org/draft/2020-12/schema"} | _EVENT
