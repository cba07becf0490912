"""Events going in, their schema, and those that the worker rejected."""

from hashlib import blake2b
from typing import Annotated, Any

from fastapi import APIRouter, Header, HTTPException, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import JSONResponse
from pydantic import BaseModel, Field, ValidationError

from nfamily.errors import InputError, explain, quoted
from nfamily.events.event import Event, parse_event
from nfamily.events.fields import BY_SETTING, LABELS
from nfamily.events.json_text import parse_json
from nfamily.ingest.records.programs import as_json
from nfamily.transport.documents import DeadLetter, Erasure
from nfamily.transport.errors import KeyReusedError, KeysUnavailableError, NotTakenError, UnavailableError
from nfamily.transport.log import KEY_SECONDS, IdempotencyKey, encode_event
from nfamily_service.description import named
from nfamily_service.erasures import Person
from nfamily_service.errors import BODY_FAILURES, Failure, documented
from nfamily_service.graphs import has_worker
from nfamily_service.limits import MAX_DEAD_LETTERS, MAX_EVENTS, MAX_KEY_LENGTH, MAX_NESTING
from nfamily_service.positions import as_text
from nfamily_service.service import Graph, Service, Shared

router = APIRouter(tags=["Events"])

# It tells a client that a repeat is safe here. The first release took the key and ignored it.
_KEYS_HOLD = "Nfamily-Idempotency"
_Key = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        min_length=1,
        max_length=MAX_KEY_LENGTH,
        description="Unique to this post, such as a UUID. For an hour, a repeat with the same key adds no event twice.",
    ),
]


class Rejection(BaseModel):
    """An event that was not taken."""

    index: int = Field(description="Its place in the request, from 0. Blank lines do not count.")
    error: str


def read_events(body: bytes, *, lines: bool = False) -> tuple[list[bytes], list[Rejection]]:
    """The good events as records, and the bad ones. `lines` says that the sender called the body NDJSON.

    Raises `InputError` for a body in which no events can be told apart.
    """
    items = _split(body, lines)
    if not items:
        raise InputError("the body holds no event; send a JSON object, an array of them, or one a line")
    if len(items) > MAX_EVENTS:
        raise HTTPException(413, f"the body has more than the limit of {MAX_EVENTS:,} events; send it in parts")
    records, rejected = [], []
    for index, item in enumerate(items):
        try:
            fields = _parse(item) if isinstance(item, bytes) else item
            if not isinstance(fields, dict):
                raise InputError(f"an event must be a JSON object, but this is {quoted(fields)}")
            records.append(_record(fields))
        except InputError as error:
            rejected.append(Rejection(index=index, error=str(error)))
    return records, rejected


def _record(fields: dict[str, Any]) -> bytes:
    """Only the worker knows which extra fields its settings switch on, so those go to it unchecked."""
    record = encode_event(parse_event(fields))
    if fields.keys().isdisjoint(passed_on := (*BY_SETTING, *LABELS)):
        return record
    return as_json(parse_json(record) | {name: fields[name] for name in passed_on if name in fields}).encode()


def _split(body: bytes, lines: bool) -> list[object]:
    """Each event: parsed, or as the bytes of its line."""
    try:
        whole = _parse(body)
    except InputError:
        # Read by lines, an array that was cut short would pass in part.
        if body.lstrip().startswith(b"[") and not lines:
            raise
        return [line for line in body.splitlines() if line.strip()]
    return whole if isinstance(whole, list) else [whole]


def _parse(text: bytes) -> object:
    try:
        return parse_json(text)
    except InputError as error:
        cause = str(error).removeprefix("Invalid JSON: ")
    if cause.startswith("recursion limit"):
        raise InputError(f"the JSON is nested deeper than the limit of {MAX_NESTING} levels")
    hint = "; put each event on its own line (curl keeps lines with --data-binary)" if "trailing char" in cause else ""
    raise InputError(f"invalid JSON: {cause}{hint}")


class Receipt(BaseModel):
    """How many events are durable in the log, and why the others are not."""

    accepted: int
    rejected: list[Rejection]
    position: str = Field(description="Give it to `/v1/influencers` as `after`, for a result that holds these events.")


class NotAvailable(Failure):
    """The events cannot be taken now."""

    accepted: int | None = Field(description="0 if this request surely added no event; null if it may have.")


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
            needs(["add_node", "remove_node", "erase_node"], "op", "node"),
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
    responses=documented(404, *BODY_FAILURES)
    | {
        422: {"model": NothingAccepted, "description": "No event is good, or the key was used for another body."},
        503: {"model": NotAvailable, "description": "A server is not available, or is full. Try again."},
    },
    openapi_extra={"requestBody": _BODY},
)
async def send_events(request: Request, service: Shared, graph: Graph, key: _Key = None) -> Response:
    """Takes an event, an array of events, or one a line. Answers once the good ones are durable in the log."""
    seconds = KEY_SECONDS
    try:
        response = await _take_events(request, service, graph, key)
    except UnavailableError as error:
        failure = NotAvailable(error=str(error), accepted=0 if isinstance(error, NotTakenError) else None)
        response = JSONResponse(failure.model_dump(), 503, {"Retry-After": "1"})
        seconds = 0 if isinstance(error, KeysUnavailableError) else seconds
    response.headers[_KEYS_HOLD] = str(seconds)
    return response


@router.options("/v1/events", include_in_schema=False)
async def event_options() -> Response:
    return Response(status_code=204, headers={"Allow": "OPTIONS, POST", _KEYS_HOLD: str(KEY_SECONDS)})


async def _take_events(request: Request, service: Service, graph: str, key: str | None) -> Response:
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
        once = None if key is None else IdempotencyKey(_digest(key.encode()), await run_in_threadpool(_digest, body))
        try:
            position = await service.graphs.append(graph, records, once)
        except KeyReusedError:
            return _refusal("this Idempotency-Key was used for another body; give each post a key of its own", [])
        except UnavailableError:
            outcomes.labels("failed").inc(len(records))
            raise
    outcomes.labels("accepted").inc(len(records))
    return JSONResponse(Receipt(accepted=len(records), rejected=rejected, position=as_text(position)).model_dump(), 202)


def _digest(data: bytes) -> str:
    return blake2b(data, digest_size=16).hexdigest()


def _refusal(error: str, rejected: list[Rejection]) -> Response:
    return JSONResponse(NothingAccepted(error=error, rejected=rejected).model_dump(), 422)


@router.post(
    "/v1/events/erasure",
    responses=documented(404, *BODY_FAILURES),
    openapi_extra={"requestBody": {"required": True, "content": {"application/json": {"schema": named(Person)}}}},
)
async def erasure(request: Request, service: Shared, graph: Graph) -> Erasure:
    """How far an `erase_node` has come. This changes nothing, but needs the write token too."""
    async with service.bodies.read(request) as body:
        try:
            person = Person.model_validate_json(body)
        except ValidationError as error:
            raise InputError(explain(error)) from None
    status = await service.graphs.status(graph)
    found = await service.view.erasure(graph, str(person.node))
    await service.erasures.look(graph)
    if found.state != "complete" and not (status and has_worker(status)):
        found.detail = f"a worker, as graph {graph} has none"
    return found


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
