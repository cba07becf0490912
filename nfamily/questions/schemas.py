"""The questions and their answers, as they pass between the API and the worker."""

from collections.abc import Iterator, Sequence
from numbers import Real
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo, field_validator, model_validator

from nfamily.errors import InputError, quoted
from nfamily.events.fields import MAX_ID_LENGTH, NodeId
from nfamily.events.tags import MAX_STANDING_TAGS
from nfamily.results import Influencer, Notice, ranking_table
from nfamily.settings import MAX_CASCADES, MAX_K, MIN_CASCADES

MAX_SEEDS = 10_000
DEFAULT_REACHED, MAX_REACHED = 50, 200
SIMULATION_SECONDS = 3.0
PRECISION = 0.01  # half the interval, as a share of the spread


def _integer_as_text(value: object) -> object:
    return str(value) if type(value) is int else value


Seed = Annotated[NodeId, BeforeValidator(_integer_as_text, json_schema_input_type=NodeId | int)]


class SpreadQuestion(BaseModel):
    """How many nodes do these seeds reach, on average?"""

    model_config = ConfigDict(json_schema_extra={"examples": [{"seeds": ["ana", "bo"]}]})

    seeds: list[Seed] = Field(max_length=MAX_SEEDS, fail_fast=True, description="A repeated seed counts once.")
    cascades: int | None = Field(
        None,
        ge=MIN_CASCADES,
        le=MAX_CASCADES,
        description="To simulate, if they fit in the time. By default, enough for an interval of 1%, up to 10,000.",
    )
    block: list[Seed] | None = Field(
        None, max_length=MAX_SEEDS, fail_fast=True, description="Never reached, even as seeds, and pass nothing on."
    )


class Spread(BaseModel):
    """The expected number of nodes reached, the seeds among them, with a 95% interval from `low` to `high`."""

    spread: float
    low: float
    high: float
    unknown: list[str] = Field(description="Ids of the question that are not in the graph. They have no effect.")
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


class NodeQuestion(BaseModel):
    """Why does this node rank where it does?"""

    node: NodeId


class Overlap(BaseModel):
    """A seed that reaches part of a node's audience too."""

    node: str
    rank: int
    label: str | None
    shared: float = Field(description="The expected number of nodes that both reach.")


class Typical(BaseModel):
    """The same two counts over all audiences of the graph, as shares of those audiences, from 0 to 1."""

    exclusive: float
    regulars: float


class Observed(BaseModel):
    """What the graph holds of a node's audience. These are counts, and no model."""

    audience: int = Field(description="The nodes to which it has an edge.")
    occurrences: int = Field(description="Of those edges together. Each counts once, whatever its age or weight.")
    exclusive: int = Field(description="Those in its audience that have an edge from no other node.")
    regulars: int = Field(description="Those in its audience whose edge from it has several occurrences.")
    typical: Typical


class NodeReport(BaseModel):
    """What a node reaches alone, with a 95% interval from `low` to `high`, and what it adds to the seeds."""

    node: str
    label: str | None
    eligible: bool = Field(description="Whether it may be a seed.")
    rank: int | None = Field(description="Null if it is no seed.")
    spread: float
    low: float
    high: float
    gain: float = Field(description="What it adds to the seeds; for a seed, to all the others.")
    overlaps: list[Overlap] = Field(description="The largest first.")
    observed: Observed
    tags: list[str] = Field([], description="The standing tags in which it is a seed, those of its best ranks first.")
    model: Literal["ic", "lt"]
    version: int | None = Field(None, description="The version of the result whose graph was searched.")


Amount = Annotated[float, Field(ge=0, le=1e15, allow_inf_nan=False)]


class PlanQuestion(BaseModel):
    """Which seeds should be added? Every part is optional."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"k": 3, "include": ["ana"], "exclude": ["bo"]}]})

    k: int | None = Field(
        None, ge=0, le=MAX_K, description="The most seeds to add. By default the worker's k, or all that a budget buys."
    )
    include: list[Seed] = Field(
        default_factory=list, description="Seeds already. They count in `spread`, but not in k or the budget."
    )
    exclude: list[Seed] = Field(default_factory=list, description="Never chosen, though influence passes through.")
    audience: list[Seed] | dict[NodeId, Amount] | None = Field(
        None, description="Only these nodes count: 1 each, or their value. By default, all do."
    )
    costs: dict[NodeId, Amount] = Field(default_factory=dict, description="Prices by id. Any other node costs 1.")
    budget: Amount | None = Field(None, description="The most that the added seeds may cost together.")
    compare: bool = Field(False, description="Also score as many of the standing seeds, as `standing`.")

    @model_validator(mode="before")
    @classmethod
    def _without_nulls(cls, given: Any) -> Any:
        return {name: value for name, value in given.items() if value is not None} if isinstance(given, dict) else given

    @field_validator("include", "exclude", "audience", "costs", mode="before")
    @classmethod
    def _ids_and_amounts(cls, given: object, info: ValidationInfo) -> object:
        """Names the first wrong item, which the errors of a union of types would bury."""
        name = info.field_name
        forms = {"audience": (list, dict), "costs": (dict,)}.get(name or "", (list,))
        if not isinstance(given, forms):
            wanted = " or ".join({list: "a list of ids", dict: "a map from id to number"}[form] for form in forms)
            raise InputError(f"{name} is {quoted(given)}, but must be {wanted}")
        for node in given:
            if type(node) is not int and not (isinstance(node, str) and 0 < len(node) <= MAX_ID_LENGTH):
                raise InputError(f"{name} holds {quoted(node)}, but an id must be an integer or 1 to 1,024 characters")
        for node, amount in given.items() if isinstance(given, dict) else ():
            if not isinstance(amount, Real) or isinstance(amount, bool) or amount < 0 or not amount <= 1e15:
                raise InputError(f"{name} gives {quoted(node)} {quoted(amount)}, but takes numbers from 0 to 10^15")
        return given

    @model_validator(mode="after")
    def _possible(self) -> Self:
        for node in sorted(set(self.include) & set(self.exclude)):
            raise InputError(f"{quoted(node)} is in both include and exclude")
        if self.audience is not None and not any(
            self.audience.values() if isinstance(self.audience, dict) else self.audience
        ):
            raise InputError("audience holds nobody of any value; leave it out to count all nodes")
        return self


class Standing(BaseModel):
    """What the ranking's first seeds reach of a plan's audience, on the same graph, with a 95% interval."""

    size: int = Field(description="As many seeds as the plan has with those included, or all if there are fewer.")
    spread: float
    low: float
    high: float


class Plan(BaseModel):
    """The seeds to add. `spread` is what they and the included ones reach, with a 95% interval from `low` to `high`."""

    influencers: list[Influencer] = Field(default_factory=list, description="In the order chosen.")
    spread: float = 0
    low: float = 0
    high: float = 0
    cost: float = Field(0, description="Of the added seeds together.")
    standing: Standing | None = Field(None, description="Null without `compare`, or if the audience is empty.")
    unknown: list[str] = Field(description="Ids of the question that are not in the graph. They have no effect.")
    model: Literal["ic", "lt"]
    version: int | None = Field(None, description="The version of the result whose graph was planned on.")

    model_config = ConfigDict(json_schema_serialization_defaults_required=True)

    @property
    def seeds(self) -> list[str]:
        """The influencers' ids."""
        return [influencer.node for influencer in self.influencers]

    def _repr_html_(self) -> str:
        remarks = [f"The plan reaches about {self.spread:,.1f} ({self.low:,.1f} to {self.high:,.1f})."]
        if self.unknown:
            remarks.append(f"Not in the graph: {', '.join(self.unknown[:20])}{', …' * (len(self.unknown) > 20)}")
        return ranking_table(self.influencers, remarks)


class ContainQuestion(BaseModel):
    """Something spreads from these sources. Who should be blocked, so that it reaches the fewest nodes?"""

    model_config = ConfigDict(json_schema_extra={"examples": [{"sources": ["ana"], "k": 3, "exclude": ["bo"]}]})

    sources: list[Seed] = Field(fail_fast=True, description="They are never blockers.")
    k: int | None = Field(None, ge=0, le=MAX_K, description="The most blockers. By default the worker's k.")
    exclude: list[Seed] | None = Field(None, fail_fast=True, description="Further nodes that may not be blocked.")


Label = Annotated[str | None, Field(exclude_if=lambda label: label is None, description="Only if the node has one.")]


class Blocker(BaseModel):
    """A node to block."""

    rank: int
    node: str
    saves: float = Field(description="The expected number of nodes that it spares beyond the blockers before it.")
    label: Label = None


class Containment(BaseModel):
    """The sources reach `before` nodes, and `spread` despite the blockers, with a 95% interval from `low` to `high`."""

    blockers: list[Blocker] = Field(default_factory=list, description="In the order chosen.")
    before: float = 0
    spread: float = 0
    low: float = 0
    high: float = 0
    notices: list[Notice] = Field(default_factory=list, description="`little_saved` if blocking saves next to nothing.")
    unknown: list[str] = Field(description="Ids of the question that are not in the graph. They have no effect.")
    model: Literal["ic", "lt"]
    version: int | None = Field(None, description="The version of the result whose graph was searched.")

    model_config = ConfigDict(json_schema_serialization_defaults_required=True)


class ScoresQuestion(BaseModel):
    """How many nodes does each of these reach alone?"""

    model_config = ConfigDict(json_schema_extra={"examples": [{"nodes": ["ana", "bo"]}]})

    nodes: list[Seed] = Field(max_length=MAX_SEEDS, fail_fast=True, description="A repeated node is scored once.")


class Score(BaseModel):
    """The expected number of nodes that a node reaches alone, itself among them."""

    node: str
    spread: float
    error: float = Field(description="The standard error of `spread`.")
    label: Label = None


class Scores(BaseModel):
    """A score for each node of the question that is in the graph."""

    scores: list[Score] = Field(description="In the order asked.")
    unknown: list[str] = Field(description="Ids of the question that are not in the graph.")
    model: Literal["ic", "lt"]
    version: int | None = Field(None, description="The version of the result whose graph was scored.")


class TagsQuestion(BaseModel):
    """Which tags does the graph hold?"""

    q: str = Field("", max_length=MAX_ID_LENGTH, description="Only the tags that hold this text.")
    limit: int = Field(100, ge=1, le=MAX_STANDING_TAGS)
    offset: int = Field(0, ge=0, le=2**53, description="How many to skip.")


class TagCount(BaseModel):
    """A tag, and the occurrences of edges that have it."""

    tag: str
    occurrences: int
    standing: bool = Field(
        description="Whether its ranking is kept current, with a history. Else it is made on demand."
    )


class TagList(BaseModel):
    """Tags, the busiest first."""

    tags: list[TagCount]
    total: int = Field(description="How many there are on all pages.")
    next: int | None = Field(description="Pass it as `offset` for the next page; null on the last.")
    version: int | None = Field(None, description="The version of the result whose tags were counted.")

    def __iter__(self) -> Iterator[TagCount]:  # type: ignore[override]
        return iter(self.tags)

    def __len__(self) -> int:
        return len(self.tags)


class UnknownTagError(InputError):
    """No occurrence in the graph has the tag that a question names."""

    def __init__(self, tag: str) -> None:
        super().__init__(f"no edge of the graph has the tag {quoted(tag)}")


class UnknownNodeError(InputError):
    """The node that a question is about is not in the graph."""

    def __init__(self, node: str, with_that_label: Sequence[str] = ()) -> None:
        others = (
            f"; {len(with_that_label)} have it as their label, such as {quoted(with_that_label[0])}"
            if with_that_label
            else ""
        )
        super().__init__(f"node {quoted(node)} is not in the graph{others}")


class Refusal(BaseModel):
    """Why a question has no answer."""

    cause: Literal["invalid", "unknown_node", "unknown_tag", "too_slow", "not_offered"]
    error: str
