"""Questions about the live graph. The worker holds that graph, so the API passes them on."""

import json
from collections.abc import Callable
from contextlib import suppress
from inspect import Signature, signature
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, ValidationError
from starlette.types import Scope

from nfamily.errors import InputError, explain
from nfamily.events.json_text import parse_json
from nfamily.questions.kinds import KINDS, Kind
from nfamily_service.asking import ask
from nfamily_service.description import named
from nfamily_service.errors import BODY_FAILURES, documented
from nfamily_service.ignored import note_ignored
from nfamily_service.service import Graph, Service, Shared, TagName

router = APIRouter(tags=["Questions"])


def _posted(name: str, kind: Kind) -> Callable[..., Any]:
    if_empty = b"" if any(field.is_required() for field in kind.question.model_fields.values()) else b"{}"

    async def route(request: Request, service: Shared, graph: Graph, tag: TagName = None) -> Response:
        async with service.bodies.read(request) as body:
            question, own_tag = await run_in_threadpool(_read_question, request.scope, body or if_empty, kind.question)
            return await _ask(request, service, graph, name, question, tag if own_tag is None else own_tag)

    return route


def _queried(name: str, kind: Kind) -> Callable[..., Any]:
    async def route(request: Request, service: Shared, graph: Graph, *, tag: TagName = None, **query: Any) -> Response:
        return await _ask(request, service, graph, name, kind.question(**query), tag)

    # FastAPI reads the signature, so the question's fields take the place of `query` there.
    *shared, tag, _ = signature(route).parameters.values()
    fields = [
        field.replace(annotation=Annotated[field.annotation, Query()])
        for field in signature(kind.question).parameters.values()
    ]
    route.__signature__ = Signature([*shared, *fields, *[tag] * (kind.about == "graph")])  # type: ignore[attr-defined]
    return route


def _read_question(scope: Scope, body: bytes, form: type[BaseModel]) -> tuple[BaseModel, object]:
    """With its member `tag`, which serves as well as the parameter."""
    known, tag = _without_ignored(scope, body, form)
    try:
        return form.model_validate_json(known), tag
    except ValidationError as error:
        raise InputError(explain(error)) from None


def _without_ignored(scope: Scope, body: bytes, form: type[BaseModel]) -> tuple[bytes | str, object]:
    """To report a missing member, pydantic would hold all the others twice. What is broken is left for it to name."""
    with suppress(InputError, TypeError):
        if isinstance(members := parse_json(body), dict) and not members.keys() <= form.model_fields.keys():
            tag = members.pop("tag", None)
            note_ignored(scope, (name for name in members if name and name not in form.model_fields))
            return json.dumps({name: members[name] for name in form.model_fields if name in members}), tag
    return body, None


async def _ask(request: Request, service: Service, graph: str, kind: str, question: BaseModel, tag: object) -> Response:
    await service.graphs.status(graph)  # A mistaken name is a 404, not a missing worker.
    in_use = await service.tag_in_use(request.scope, graph, tag)
    reply = await ask(service.questions, graph, kind, question.model_dump_json(), in_use)
    return Response(reply, media_type="application/json")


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
