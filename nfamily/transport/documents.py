"""What a worker tells beside its results: documents in Redis, and the labels that it and the API give Prometheus.

Fields may be added to a document; a reader skips those that it does not know.
"""

from collections.abc import Container
from dataclasses import asdict
from typing import Literal, Self

from pydantic import BaseModel, Field

from nfamily.results import EventCounts, Moment, Result

WorkerState = Literal["starting", "catching_up", "live", "waiting", "failed", "stopped", "gone"]

# A series that exists at 0 lets a chart or an alert see it turn to 1.
_NOTICE_CODES = ("saturated", "undersampled", "mostly_late", "too_many_tags", "behind_counting")
RECORD_REACH = "Nodes that a method's seeds directly reached in the last finished period."


class WorkerStatus(BaseModel):
    """What a graph's active worker last said of itself."""

    state: WorkerState = Field(
        "starting",
        description="`waiting`: for a server that is down. `failed`: it stopped on an error. `gone`: it fell silent.",
    )
    detail: str | None = Field(
        None, description="The cause of `waiting` or `failed`, or why events that were read do not count yet."
    )
    worker: str = Field("", description="Its host and process id.")
    topic: str | None = Field(None, description="The Kafka topic that it reads; null for the Redis Stream.")
    lag: int | None = Field(None, description="Records in the log that it has not applied yet.")
    set_aside: int = Field(0, description="Events that are far ahead of the window, and count once it gets there.")
    unseen_parents: int = Field(0, description="Replies so far to posts that it had not seen, or had forgotten.")
    events_per_second: float = 0
    events: EventCounts = Field(default_factory=EventCounts)
    nodes: int = 0
    edges: int = 0
    update_seconds: float = Field(0, description="The engine's time for the last batch.")
    region: int = Field(0, description="Nodes in the last batch's total infected region.")
    seed_changes: int = Field(0, description="Seeds that have entered the ranking since the worker started.")
    memory_bytes: int = 0
    checkpoint_age_seconds: float | None = None
    checkpoint_error: str | None = Field(None, description="Why the last checkpoint could not be written.")
    results_topic_error: str | None = Field(None, description="Why results do not reach `--results-topic` at present.")


class GraphStatus(WorkerStatus):
    """A graph and its worker. Ages are measured on Redis's clock."""

    graph: str
    version: int | None = Field(description="Of the latest result; null before the first.")
    standbys: int
    heartbeat_age_seconds: float | None
    age_seconds: float | None = Field(description="How long ago the worker was last alive and caught up.")
    erasures: int = Field(0, description="Ids erased so far. When it changes, drop what you have kept of past results.")


class Erasure(BaseModel):
    """How far the erasure of one id has come."""

    state: Literal["unknown", "pending", "complete"] = Field(description="`unknown`: no worker has taken it up yet.")
    detail: str | None = Field(None, description="What it waits for; once it is complete, what it could not reach.")


class DeadLetter(BaseModel):
    """A record of the log that was rejected."""

    partition: int
    offset: int
    error: str
    record: str | None = Field(description="Its start, as text; null for a tombstone.")
    rejected_at: Moment


class Period(BaseModel):
    """Seeds that were frozen at `start`, and how many other nodes they had an edge to from then until before `end`."""

    start: Moment
    end: Moment
    seeds: list[str]
    direct: int = Field(description="The distinct nodes that these seeds reached.")
    degree: int = Field(description="The same for as many seeds with the highest degree.")
    decayed_degree: int = Field(description="The same for those with the highest decayed degree.")

    def reach_by_method(self) -> dict[str, int]:
        return {"nfamily": self.direct, "degree": self.degree, "decayed_degree": self.decayed_degree}


class Prediction(BaseModel):
    """A period that is still open. `seeds` go by the field of `Period` that will count their reach."""

    start: int
    end: int
    seeds: dict[str, list[str]]


class Record(BaseModel):
    """A track record. Checkpoints store it too. Its times and its `horizon` are in milliseconds."""

    horizon: int | None = None
    periods: list[Period] = []  # newest first
    open: Prediction | None = None

    def without(self, nodes: Container[str]) -> Self:
        copy = self.model_copy(deep=True)
        for seeds in (*(period.seeds for period in copy.periods), *(copy.open.seeds.values() if copy.open else ())):
            seeds[:] = [seed for seed in seeds if seed not in nodes]
        return copy


def events_by_outcome(counts: EventCounts, set_aside: int) -> dict[str, int]:
    """Events that are set aside have been read, but have no outcome yet."""
    unapplied = asdict(counts)
    read = unapplied.pop("read")
    if not counts.erased:
        del unapplied["erased"]
    return {"applied": read - set_aside - sum(unapplied.values()), **unapplied}


def notices_by_code(result: Result) -> dict[str, int]:
    return dict.fromkeys(_NOTICE_CODES, 0) | {notice.code: 1 for notice in result.notices}
