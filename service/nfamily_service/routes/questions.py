"""Questions about the live graph. The worker holds that graph, so the API passes them on."""

from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Request, Response
from pydantic import ValidationError

from nfamily.errors import InputError, explain
from nfamily.events import MAX_ID_LENGTH
from nfamily.questions.schemas import (
    ANSWER,
    DEFAULT_REACHED,
    MAX_REACHED,
    Question,
    Reach,
    ReachQuestion,
    Refusal,
    Spread,
    SpreadQuestion,
)
from nfamily_service import limits
from nfamily_service.errors import BODY_FAILURES, documented
from nfamily_service.service import Graph, Service, Shared

router = APIRouter(tags=["Questions"])

_STATUSES = {"invalid": 422, "unknown_node": 404, "too_slow": 504}
_BODY = {"required": True, "content": {"application/json": {"schema": SpreadQuestion.model_json_schema()}}}


@router.post(
    "/v1/spread",
    response_model=Spread,
    responses=documented(404, 504, *BODY_FAILURES),
    openapi_extra={"requestBody": _BODY},
)
async def spread(request: Request, service: Shared, graph: Graph) -> Response:
    """Scores your own seeds on the live graph, with fresh cascades and a 95% interval."""
    async with service.bodies.read(request) as body:
        try:
            question = SpreadQuestion.model_validate_json(body)
        except ValidationError as error:
            raise InputError(explain(error)) from None
        return await _ask(service, graph, "spread", question)


@router.get("/v1/reach", response_model=Reach, responses=documented(404, 504))
async def reach(
    service: Shared,
    graph: Graph,
    node: Annotated[str, Query(min_length=1, max_length=MAX_ID_LENGTH)],
    limit: Annotated[int, Query(ge=1, le=MAX_REACHED)] = DEFAULT_REACHED,
) -> Response:
    """Whom a node most probably reaches, with the path to each."""
    return await _ask(service, graph, "reach", ReachQuestion(node=node, limit=limit))


async def _ask(service: Service, graph: str, kind: str, question: Question) -> Response:
    await service.graphs.status(graph)  # A mistaken name is a 404, not a missing worker.
    reply = await service.view.ask(graph, kind, question.model_dump_json(), limits.QUESTION_SECONDS)
    if isinstance(answer := ANSWER.validate_json(reply), Refusal):
        raise HTTPException(_STATUSES[answer.cause], answer.error)
    return Response(reply, media_type="application/json")
