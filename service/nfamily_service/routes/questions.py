"""Questions about the live graph. The worker holds that graph, so the API passes them on."""

import json
from collections.abc import Callable
from contextlib import suppress
from inspect import Signature, signature
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, ValidationError
from starlette.types import Scope

from nfamily.errors import InputError, explain
from nfamily.events.json_text import parse_json
from nfamily.questions.kinds import KINDS, Kind
from nfamily.questions.schemas import Refusal
from nfamily_service import limits
from nfamily_service.description import named
from nfamily_service.errors import BODY_FAILURES, documented
from nfamily_service.ignored import note_ignored
from nfamily_service.service import Graph, Service, Shared

router = APIRouter(tags=["Questions"])

_STATUSES = {"invalid": 422, "unknown_node": 404, "not_offered": 501, "too_slow": 504}


def _posted(name: str, kind: Kind) -> Callable[..., Any]:
    if_empty = b"" if any(field.is_required() for field in kind.question.model_fields.values()) else b"{}"

    async def route(request: Request, service: Shared, graph: Graph) -> Response:
        async with service.bodies.read(request) as body:
            question = await run_in_threadpool(_read_question, request.scope, body or if_empty, kind.question)
            return await _ask(service, graph, name, question)

    return route


def _queried(name: str, kind: Kind) -> Callable[..., Any]:
    async def route(service: Shared, graph: Graph, **query: Any) -> Response:
        return await _ask(service, graph, name, kind.question(**query))

    # FastAPI reads the signature, so the question's fields take the place of `query` there.
    *shared, _ = signature(route).parameters.values()
    fields = [
        field.replace(annotation=Annotated[field.annotation, Query()])
        for field in signature(kind.question).parameters.values()
    ]
    route.__signature__ = Signature([*shared, *fields])  # type: ignore[attr-defined]
    return route


def _read_question(scope: Scope, body: bytes, form: type[BaseModel]) -> BaseModel:
    try:
        return form.model_validate_json(_without_ignored(scope, body, form))
    except ValidationError as error:
        raise InputError(explain(error)) from None


def _without_ignored(scope: Scope, body: bytes, form: type[BaseModel]) -> bytes | str:
    """To report a missing member, pydantic would hold all the others twice. What is broken is left for it to name."""
    with suppress(InputError, TypeError):
        if isinstance(members := parse_json(body), dict) and not members.keys() <= form.model_fields.keys():
            note_ignored(scope, (name for name in members if name and name not in form.model_fields))
            return json.dumps({name: members[name] for name in form.model_fields if name in members})
    return body


async def _ask(service: Service, graph: str, kind: str, question: BaseModel) -> Response:
    await service.graphs.status(graph)  # A mistaken name is a 404, not a missing worker.
    reply = await service.questions.ask(graph, kind, question.model_dump_json(), limits.QUESTION_SECONDS)
    try:
        refusal = Refusal.model_validate_json(reply)
    except ValidationError:
        return Response(reply, media_type="application/json")
    raise HTTPException(_STATUSES[refusal.cause], refusal.error)


def _add_route(name: str, kind: Kind) -> None:
    is_posted = kind.method == "POST"
    body = {"required": True, "content": {"application/json": {"schema": named(kind.question)}}}
    router.add_api_route(
        f"/v1/{name}",
        (_posted if is_posted else _queried)(name, kind),
        methods=[kind.method],
        name=name,
        description=kind.description,
        response_model=kind.answer,
        responses=documented(404, 501, 504, *(BODY_FAILURES if is_posted else ())),
        openapi_extra={"requestBody": body} if is_posted else None,
    )


for named_kind in KINDS.items():
    _add_route(*named_kind)
