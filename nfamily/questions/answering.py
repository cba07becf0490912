"""The worker's side of a question: JSON in, JSON out."""

from pydantic import ValidationError

from nfamily.errors import InputError, explain, quoted
from nfamily.questions.lookup import look_up
from nfamily.questions.plans import make_plan
from nfamily.questions.reach import find_reach
from nfamily.questions.schemas import (
    SIMULATION_SECONDS,
    Answer,
    NodeQuestion,
    PlanQuestion,
    ReachQuestion,
    Refusal,
    SpreadQuestion,
)
from nfamily.questions.spread import estimate_spread
from nfamily.questions.subject import Subject, UnknownNodeError


def answer(kind: str, request: bytes | str, subject: Subject, seconds: float = SIMULATION_SECONDS) -> bytes:
    """The answer, or a refusal. A simulation stops after `seconds`; the other kinds take a few seconds at most."""
    try:
        found = _answer(kind, request, subject, seconds)
        found.version = subject.version
        return found.model_dump_json().encode()
    except ValidationError as error:
        refusal = Refusal(cause="invalid", error=explain(error))
    except InputError as error:
        refusal = Refusal(cause="unknown_node" if isinstance(error, UnknownNodeError) else "invalid", error=str(error))
    except TimeoutError as error:
        refusal = Refusal(cause="too_slow", error=str(error))
    return refusal.model_dump_json().encode()


def _answer(kind: str, request: bytes | str, subject: Subject, seconds: float) -> Answer:
    match kind:
        case "spread":
            spread = SpreadQuestion.model_validate_json(request)
            return estimate_spread(
                subject.graph, spread.seeds, subject.model, cascades=spread.cascades, seconds=seconds
            )
        case "reach":
            reach = ReachQuestion.model_validate_json(request)
            return find_reach(subject.graph, reach.node, subject.model, limit=reach.limit)
        case "plan":
            return make_plan(subject, PlanQuestion.model_validate_json(request))
        case "node":
            return look_up(subject, NodeQuestion.model_validate_json(request).node)
    raise InputError(f"this worker knows no question of the kind {quoted(kind)}; upgrade it")
