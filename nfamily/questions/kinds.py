"""The kinds of question. The API's routes, and the worker's queue, answers and warm-up all follow from `KINDS`."""

from importlib import import_module
from typing import TYPE_CHECKING, Literal, NamedTuple

from pydantic import BaseModel, ValidationError

from nfamily.errors import InputError, explain, quoted
from nfamily.questions import schemas
from nfamily.questions.schemas import SIMULATION_SECONDS, Refusal, UnknownNodeError

if TYPE_CHECKING:
    from nfamily.questions.tags import TagCounts
    from nfamily.questions.view import GraphView

# What `answer` takes as its view: a `GraphView`, of the whole graph or of a tag; or `TagCounts`.
About = Literal["graph", "tags"]


class Kind(NamedTuple):
    method: Literal["GET", "POST"]  # of its route, `/v1/NAME`: the question is the query, or the body
    question: type[BaseModel]
    answer: type[BaseModel]  # It has a `version`.
    module: str  # in this folder, with a function `answer(view, question)`; it is imported on first use
    example: str  # for the warm-up, on a graph that has the node "a"
    description: str
    is_simulation: bool = False  # It can stop early, with a wider interval, so `answer` also takes `seconds`.
    about: About = "graph"


KINDS = {
    "spread": Kind(
        "POST",
        schemas.SpreadQuestion,
        schemas.Spread,
        module="spread",
        example='{"seeds": ["a"]}',
        description="Scores your own seeds on the live graph, with fresh cascades and a 95% interval.",
        is_simulation=True,
    ),
    "plan": Kind(
        "POST",
        schemas.PlanQuestion,
        schemas.Plan,
        module="plans",
        example='{"k": 1}',
        description="Chooses seeds to add to your own, for an audience and within a budget, and scores them on fresh "
        "samples.",
    ),
    "node": Kind(
        "GET",
        schemas.NodeQuestion,
        schemas.NodeReport,
        module="lookup",
        example='{"node": "a"}',
        description="What any node reaches alone, what it adds to the seeds, and which of them share its audience.",
    ),
    "reach": Kind(
        "GET",
        schemas.ReachQuestion,
        schemas.Reach,
        module="reach",
        example='{"node": "a"}',
        description="Whom a node most probably reaches, with the path to each.",
    ),
    "contain": Kind(
        "POST",
        schemas.ContainQuestion,
        schemas.Containment,
        module="containment",
        example='{"sources": ["a"], "k": 1}',
        description="Chooses nodes to block, so that what starts at the sources reaches the fewest, and scores them on "
        "fresh cascades.",
    ),
    "scores": Kind(
        "POST",
        schemas.ScoresQuestion,
        schemas.Scores,
        module="scores",
        example='{"nodes": ["a"]}',
        description="What each of up to 10,000 nodes reaches alone, with its standard error.",
    ),
    "tags": Kind(
        "GET",
        schemas.TagsQuestion,
        schemas.TagList,
        module="tags",
        example="{}",
        description="The tags that the graph holds, the busiest first. Without `--tags` there are none.",
        about="tags",
    ),
}
TAGGED = "tagged"  # The API asks it for a tag that is not standing. The answer is that tag's result.
RISING = "rising"  # The API asks it for the movers.


def answer(
    name: str, request: bytes | str, view: "GraphView | TagCounts", seconds: float = SIMULATION_SECONDS
) -> bytes:
    """The answer as JSON, or a refusal. A simulation stops after `seconds`; other kinds take a few seconds at most."""
    try:
        if (kind := KINDS.get(name)) is None:
            raise InputError(f"this worker knows no question of the kind {quoted(name)}; upgrade it")
        work, question = (
            import_module(f"{__package__}.{kind.module}").answer,
            kind.question.model_validate_json(request),
        )
        found = work(view, question, seconds) if kind.is_simulation else work(view, question)
        found.version = view.version
    except ValidationError as error:
        found = Refusal(cause="invalid", error=explain(error))
    except InputError as error:
        found = Refusal(cause="unknown_node" if isinstance(error, UnknownNodeError) else "invalid", error=str(error))
    except TimeoutError as error:
        found = Refusal(cause="too_slow", error=str(error))
    return str(found.model_dump_json()).encode()
