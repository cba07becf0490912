"""The questions and their answers, as they pass between the API and the worker."""

from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, TypeAdapter

from nfamily.events import NodeId

MAX_SEEDS = 10_000
DEFAULT_CASCADES, MIN_CASCADES, MAX_CASCADES = 10_000, 100, 1_000_000
DEFAULT_REACHED, MAX_REACHED = 50, 200
SIMULATION_SECONDS = 3.0


def _integer_as_text(value: object) -> object:
    return str(value) if type(value) is int else value


Seed = Annotated[NodeId, BeforeValidator(_integer_as_text, json_schema_input_type=NodeId | int)]


class SpreadQuestion(BaseModel):
    """How many nodes do these seeds reach, on average?"""

    model_config = ConfigDict(json_schema_extra={"examples": [{"seeds": ["ana", "bo"]}]})

    seeds: list[Seed] = Field(max_length=MAX_SEEDS, fail_fast=True, description="A repeated seed counts once.")
    cascades: int = Field(
        DEFAULT_CASCADES, ge=MIN_CASCADES, le=MAX_CASCADES, description="To simulate, if they fit in the time."
    )


class Spread(BaseModel):
    """The expected number of nodes reached, the seeds among them, with a 95% interval from `low` to `high`."""

    spread: float
    low: float
    high: float
    unknown: list[str] = Field(description="Seeds that are not in the graph. They add nothing.")
    cascades: int = Field(description="How many were simulated.")
    model: Literal["ic", "lt"]
    version: int | None = Field(None, description="The version of the result whose graph was scored.")


class ReachQuestion(BaseModel):
    """Whom does this node most probably reach?"""

    node: NodeId
    limit: int = Field(DEFAULT_REACHED, ge=1, le=MAX_REACHED)


class Reached(BaseModel):
    """A node and the most probable path to it, both ends included. `probability` is that of this path alone."""

    node: str
    probability: float
    path: list[str]


class Reach(BaseModel):
    """The nodes that `node` reaches, the most probable first."""

    node: str
    reached: list[Reached]
    more: bool = Field(description="Whether it reaches further nodes than those listed.")
    version: int | None = Field(None, description="The version of the result whose graph was searched.")


class Refusal(BaseModel):
    """Why a question has no answer."""

    cause: Literal["invalid", "unknown_node", "too_slow"]
    error: str


Question = SpreadQuestion | ReachQuestion
Answer = Spread | Reach | Refusal

QUESTION: TypeAdapter[Question] = TypeAdapter(Question)
ANSWER: TypeAdapter[Answer] = TypeAdapter(Answer)
