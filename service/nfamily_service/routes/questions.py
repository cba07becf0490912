"""Questions about the live graph. The worker holds that graph, so the API passes them on."""

import json
from contextlib import suppress
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, ValidationError
from starlette.types import Scope

from nfamily.errors import InputError, explain
from nfamily.events.fields import MAX_ID_LENGTH
from nfamily.events.json_text import parse_json
from nfamily.questions.schemas import (
    DEFAULT_REACHED,
    MAX_REACHED,
    NodeQuestion,
    NodeReport,
    Plan,
    PlanQuestion,
    Question,
    Reach,
    ReachQuestion,
    Refusal,
    Spread,
    SpreadQuestion,
)
from nfamily_service import limits
from nfamily_service.description import named
from nfamily_service.errors import BODY_FAILURES, documented
from nfamily_service.ignored import note_ignored
from nfamily_service.service import Graph, Service, Shared

router = APIRouter(tags=["Questions"])

_STATUSES = {"invalid": 422, "unknown_node": 404, "not_offered": 501, "too_slow": 504}
_Node = Annotated[str, Query(min_length=1, max_length=MAX_ID_LENGTH)]


def _body(question: type[Question]) -> dict[str, Any]:
    return {"requestBody": {"required": True, "content": {"application/json": {"schema": named(question)}}}}


@router.post(
    "/v1/spread",
    response_model=Spread,
    responses=documented(404, 501, 504, *BODY_FAILURES),
    openapi_extra=_body(SpreadQuestion),
)
async def spread(request: Request, service: Shared, graph: Graph) -> Response:
    """Scores your own seeds on the live graph, with fresh cascades and a 95% interval."""
    return await _ask_posted(request, service, graph, "spread", SpreadQuestion)


@router.post(
    "/v1/plan",
    response_model=Plan,
    responses=documented(404, 501, 504, *BODY_FAILURES),
    openapi_extra=_body(PlanQuestion),
)
async def plan(request: Request, service: Shared, graph: Graph) -> Response:
    """Chooses seeds to add to your own, for an audience and within a budget, and scores them on fresh samples."""
    return await _ask_posted(request, service, graph, "plan", PlanQuestion, if_empty=b"{}")


@router.get("/v1/node", response_model=NodeReport, responses=documented(404, 501, 504))
async def node(service: Shared, graph: Graph, node: _Node) -> Response:
    """What any node reaches alone, what it adds to the seeds, and which of them share its audience."""
    return await _ask(service, graph, "node", NodeQuestion(node=node))


@router.get("/v1/reach", response_model=Reach, responses=documented(404, 501, 504))
async def reach(
    service: Shared,
    graph: Graph,
    node: _Node,
    limit: Annotated[int, Query(ge=1, le=MAX_REACHED)] = DEFAULT_REACHED,
) -> Response:
    """Whom a node most probably reaches, with the path to each."""
    return await _ask(service, graph, "reach", ReachQuestion(node=node, limit=limit))


async def _ask_posted(
    request: Request, service: Service, graph: str, kind: str, form: type[Question], if_empty: bytes = b""
) -> Response:
    async with service.bodies.read(request) as body:
        question = await run_in_threadpool(_read_question, request.scope, body or if_empty, form)
        return await _ask(service, graph, kind, question)


def _read_question(scope: Scope, body: bytes, form: type[Question]) -> Question:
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
