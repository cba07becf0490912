"""The worker's side of a question: JSON in, JSON out."""

from pydantic import ValidationError

from nfamily.errors import InputError, explain
from nfamily.graph.frozen import FrozenGraph
from nfamily.questions.reach import find_reach
from nfamily.questions.schemas import QUESTION, Refusal, SpreadQuestion
from nfamily.questions.spread import estimate_spread


def answer(request: bytes | str, graph: FrozenGraph, model: str, version: int) -> bytes:
    """The answer on the graph of result `version`, or a refusal. Blocks for a few seconds at most."""
    try:
        question = QUESTION.validate_json(request)
        found = (
            estimate_spread(graph, question.seeds, model, cascades=question.cascades)
            if isinstance(question, SpreadQuestion)
            else find_reach(graph, question.node, model, limit=question.limit)
        )
        found.version = version
        return found.model_dump_json().encode()
    except ValidationError as error:
        refusal = Refusal(cause="invalid", error=explain(error))
    except InputError as error:
        refusal = Refusal(cause="unknown_node", error=str(error))
    except TimeoutError as error:
        refusal = Refusal(cause="too_slow", error=str(error))
    return refusal.model_dump_json().encode()
