"""The result: one document, the same in Python, on the command line, in Redis and over HTTP.

These are plain dataclasses, because one is made for every update; pydantic reads, writes and describes them.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from datetime import datetime
from html import escape
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from pydantic import Field, PlainSerializer, TypeAdapter, WithJsonSchema

if TYPE_CHECKING:
    import pandas
    import polars


def _iso_8601(moment: datetime) -> str:
    return moment.isoformat(timespec="milliseconds" if moment.microsecond else "seconds").replace("+00:00", "Z")


Moment = Annotated[
    datetime, PlainSerializer(_iso_8601, when_used="json"), WithJsonSchema({"type": "string", "format": "date-time"})
]

Part = TypeVar("Part", bound=type)


def _growing(part: Part) -> Part:
    """For a class that has gained fields since a release pickled it. They come last, and have defaults."""

    def set_state(self: Any, state: Any) -> None:
        stored = state[1] if isinstance(state, tuple) else dict(zip(self.__slots__, state, strict=False))
        for each in fields(self):
            object.__setattr__(self, each.name, stored.get(each.name, each.default))

    part.__setstate__ = set_state  # type: ignore[attr-defined]
    return part


@_growing
@dataclass(frozen=True, slots=True)
class Influencer:
    """A seed. `gain` is the expected number of nodes that it adds to the seeds ranked before it.

    `error` is the standard error of `gain`. `label` is there if the node was given one. `audience` is what was
    observed: the number of nodes to which it has an edge. Release 0.2.0 did not count it.
    """

    rank: int
    node: str
    gain: float
    error: float | None = field(default=None, compare=False)
    label: Annotated[str | None, Field(exclude_if=lambda label: label is None)] = None
    audience: int | None = field(default=None, compare=False)


@dataclass(frozen=True, slots=True)
class Notice:
    """A reason to doubt the result. More codes may be added.

    `code` is `saturated`, `undersampled`, `mostly_late`, `too_many_tags` or `behind_counting`.
    """

    code: str
    message: str


@dataclass(frozen=True, slots=True)
class Window:
    """The graph holds the occurrences from `start`, included, to `end`, excluded."""

    start: Moment
    end: Moment


@_growing
@dataclass(frozen=True, slots=True)
class SettingsInUse:
    """`samples` is the number in use, also under `auto`, and null for a model that draws none.

    `tags` is there if the graph keeps rankings for tags, and says how many are standing at most.
    """

    k: int
    model: str
    method: str
    depth: int | str
    samples: int | float | None
    random_seed: int
    tags: Annotated[int, Field(exclude_if=lambda tags: not tags)] = 0


@dataclass(slots=True)
class Update:
    """The last batch: its net changes, the nodes in its total infected region, and the seeds among those."""

    changes: int
    region: int
    infected_seeds: int
    entered: tuple[str, ...]
    left: tuple[str, ...]
    seconds: float


@_growing
@dataclass(slots=True)
class EventCounts:
    """`read` counts every event taken from the log or file, and every record that gave none.

    The others are those among them that were not applied. `filtered` are the records that `--jq` or `--preset`
    mapped to no event, and `duplicates` those that `--dedupe` dropped. `erased` is there once somebody is, and counts
    the events that name them.
    """

    read: int = 0
    ignored: int = 0
    late: int = 0
    rejected: int = 0
    filtered: int = 0
    duplicates: int = 0
    erased: Annotated[int, Field(exclude_if=lambda erased: not erased)] = 0


@_growing
@dataclass(slots=True)
class Result:
    """The influencers, in greedy order: any prefix is the answer for a smaller k.

    With 99% confidence, they reach at least the share `bound` of what the best k seeds would. It is null for a method
    that has no bound. `tag` names the tag whose graph this is, and is null for the whole graph.
    """

    graph: str
    version: int
    computed_at: Moment
    window: Window | None
    nodes: int
    edges: int
    spread: float
    influencers: tuple[Influencer, ...]
    settings: SettingsInUse
    update: Update
    events: EventCounts
    bound: float | None = None
    notices: tuple[Notice, ...] = ()
    tag: str | None = None

    @property
    def seeds(self) -> list[str]:
        """The influencers' ids, best first."""
        return [influencer.node for influencer in self.influencers]

    def to_json(self) -> str:
        """The result document, on one line."""
        return _DOCUMENT.dump_json(self).decode()

    def to_dict(self) -> dict[str, Any]:
        """The result document, as `json.loads` would give it."""
        document: dict[str, Any] = _DOCUMENT.dump_python(self, mode="json")
        return document

    def to_polars(self) -> "polars.DataFrame":
        """A row for each influencer, and a column for each of its fields."""
        import polars

        text, number, count = polars.String, polars.Float64, polars.Int64
        kinds = {"rank": count, "node": text, "gain": number, "error": number, "label": text, "audience": count}
        columns = {each.name: [getattr(seed, each.name) for seed in self.influencers] for each in fields(Influencer)}
        return polars.DataFrame(columns, schema_overrides=kinds)

    def to_pandas(self) -> "pandas.DataFrame":
        """As `to_polars`. Raises `ImportError` without pandas, which nfamily does not install."""
        try:
            import pandas
        except ImportError as error:
            raise ImportError("to_pandas() needs pandas; run `pip install pandas`, or use to_polars()") from error
        return pandas.DataFrame({column.name: column.to_numpy() for column in self.to_polars()})  # with no PyArrow

    def _repr_html_(self) -> str:
        reach = f"These reach about {self.spread:,.1f} of {self.nodes:,} nodes, over {self.edges:,} edges."
        return ranking_table(self.influencers, [reach, *(notice.message for notice in self.notices)])

    @staticmethod
    def from_json(document: str | bytes) -> "Result":
        """Read a result document."""
        return _DOCUMENT.validate_json(document)


_DOCUMENT = TypeAdapter(Result)


def _text(value: str) -> str:
    """A notebook would set what stands between two dollar signs as mathematics."""
    return escape(value).replace("$", "<span>$</span>")


def ranking_table(influencers: Sequence[Influencer], remarks: Iterable[str]) -> str:
    """A ranking as HTML, for notebooks. Ids, labels and messages stay text."""
    has_labels = any(seed.label for seed in influencers)
    rows = [["rank", "node", *["label"] * has_labels, "gain", "error", "audience"]]
    for seed in influencers:
        error = "" if seed.error is None else f"± {seed.error:,.2f}"
        figures = f"{seed.gain:,.2f}", error, "" if seed.audience is None else f"{seed.audience:,}"
        rows.append([str(seed.rank), seed.node, *[seed.label or ""] * has_labels, *figures])
    head, *body = (
        f"<tr>{''.join(f'<{tag}>{_text(cell)}</{tag}>' for cell in row)}</tr>"
        for tag, row in zip(["th", *["td"] * len(influencers)], rows, strict=True)
    )
    notes = "".join(f"<p>{_text(remark)}</p>" for remark in remarks)
    table = f"<table><thead>{head}</thead><tbody>{''.join(body)}</tbody></table>"
    return f'<div class="tex2jax_ignore mathjax_ignore">{table}{notes}</div>'
