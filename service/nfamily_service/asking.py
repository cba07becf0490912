"""Putting a question to a graph's worker."""

from pydantic import ValidationError
from starlette.exceptions import HTTPException

from nfamily.questions.schemas import Refusal
from nfamily.transport.redis.view import StoreView
from nfamily_service import limits

_STATUSES = {"invalid": 422, "unknown_node": 404, "unknown_tag": 404, "not_offered": 501, "too_slow": 504}


async def ask(view: StoreView, graph: str, kind: str, question: str, tag: str | None) -> str:
    """The answer as JSON. Raises a refusal with its status, and otherwise as `StoreView.ask` does."""
    reply = await view.ask(graph, kind, question, limits.QUESTION_SECONDS, tag)
    try:
        refusal = Refusal.model_validate_json(reply)
    except ValidationError:
        return reply
    raise HTTPException(_STATUSES[refusal.cause], refusal.error)
