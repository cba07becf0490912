"""What to track and how: the settings that the Python API, the commands and the worker share."""

import math
import re
from collections.abc import Callable
from datetime import timedelta
from functools import partial
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import (
    BaseModel,
    ByteSize,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from nfamily.errors import InputError, explain, quoted
from nfamily.events.ids import listed_ids
from nfamily.events.names import folded
from nfamily.events.tags import MAX_STANDING_TAGS, checked_tag
from nfamily.events.times import MILLISECOND, format_duration, parse_duration
from nfamily.options import Option

DEFAULT_GRAPH = "default"
MAX_K = 1000
MAX_SAMPLES = 1_000_000
DEFAULT_CASCADES, MIN_CASCADES, MAX_CASCADES = 10_000, 100, 1_000_000
REPLAY_BATCH = 1000  # events, unless a batch or a window says otherwise
GRAPH_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,99}")

NOT_ON_A_CLUSTER = "{} needs the whole graph in one process, so it does not work on a cluster"
NO_QUESTIONS_ON_A_CLUSTER = NOT_ON_A_CLUSTER.format("a question about the graph")

_SCHEDULER = re.compile(r"((tcp|tls)://)?([A-Za-z0-9_.-]+|\[[0-9A-Fa-f:]+\]):[0-9]{1,5}")
_METHODS = {"ic": ("rrs", "celf"), "lt": ("rrs", "celf"), "mia": ("celf",)}

_engine, _windows, _tags = (partial(Option, panel=panel) for panel in ("Engine", "Windows", "Tags"))

# Commands that run no engine take these too.
GraphName = Annotated[str, Option("The graph's name.", "NAME", by_graph=False)]
Reverse = Annotated[
    bool,
    Option(
        "The row `u v` says that u replied to, retweeted or trusts v, so influence runs from v to u.", panel="Input"
    ),
]
Undirected = Annotated[bool, Option("Every edge runs both ways.", panel="Input")]
FoldCase = Annotated[bool, Option("Ids are handles: letter case and a leading `@` do not count.", panel="Input")]


class WeightRule(NamedTuple):
    """A rule that gives p to an edge that brings none, and what it needs. `engine/graph/weights.py` has its formula."""

    name: str
    number: float | None = 0.0  # after the colon; None if it has no default
    takes: Callable[[float], bool] = lambda number: False
    usage: str = ""  # where that is more than the name
    shares_p: bool = False  # All edges into a node have the same p, so it is not stored.
    follows_in_degree: bool = False  # That p is 1 over their number.
    counts_occurrences: bool = False  # So a half-life and an event's weight have an effect.
    has_strengths: bool = False  # It needs each node's activity and, in a window, its periods.


WEIGHT_RULES = (
    WeightRule("forecast", counts_occurrences=True, has_strengths=True),
    WeightRule("auto", counts_occurrences=True, has_strengths=True),
    WeightRule("degree", shares_p=True, follows_in_degree=True),
    WeightRule("trivalency"),
    WeightRule(
        "frequency", 5.0, lambda c: 0 < c < math.inf, "frequency, frequency:C with C above 0", counts_occurrences=True
    ),
    WeightRule("uniform", None, lambda p: 0 <= p <= 1, "uniform:P with P between 0 and 1", shares_p=True),
)


def parse_weights(text: str) -> WeightRule:
    name, colon, argument = text.strip().lower().partition(":")
    try:
        number = float(argument)
    except ValueError:
        number = math.nan
    for rule in WEIGHT_RULES:
        if rule.name == name and (rule.takes(number) if colon else rule.number is not None):
            return rule._replace(number=number) if colon else rule
    *others, last = (rule.usage or rule.name for rule in WEIGHT_RULES)
    raise InputError(f"weights is {quoted(text)}, but must be {', '.join(others)}, or {last}")


class Settings(BaseModel):
    """A tracker's settings. One that is left out, or None, takes its default, which may depend on the others.

    >>> Settings(window="1h").weights
    'frequency'
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    graph: GraphName = DEFAULT_GRAPH
    k: Annotated[int, _engine("Seeds to keep. Default: {default}.", "N")] = Field(30, ge=1, le=MAX_K)
    model: Annotated[
        Literal["ic", "lt", "mia"],
        _engine("How influence spreads: `ic` (independent cascade, the default), `lt` or `mia`.", "NAME"),
    ] = "ic"
    method: Annotated[
        Literal["rrs", "celf"],
        _engine("`rrs` (sketches, the default) or `celf` (lazy greedy, the default for `mia`).", "NAME"),
    ] = "rrs"
    depth: Annotated[
        Literal["exact", "all"] | int,
        _engine(
            "How far a change is followed: `exact`, a number or `all`. Default: `{default}`; 2 for simulations.",
            "DEPTH",
        ),
    ] = "exact"
    theta: Annotated[float, _engine("The path probability that bounds a family. Default: {default}.", "P")] = Field(
        0.1, gt=0, le=1
    )
    weights: Annotated[
        str,
        _engine(
            "The p of an edge that brings none: `forecast` (the best in backtests), `auto`, `degree`, `trivalency`, "
            "`frequency[:C]` or `uniform:P`. Default: `{default}`; `frequency` with a window.",
            "RULE",
        ),
    ] = "degree"
    weighted: Annotated[
        bool, _engine("An edge's `weight` counts as that many occurrences, under `forecast`, `auto` or `frequency`.")
    ] = False
    samples: Annotated[
        Literal["auto"] | float,
        _engine("Sketches a node for `rrs`, simulations for `celf`. Default: `{default}`.", "N"),
    ] = "auto"
    random_seed: Annotated[int, _engine("Makes runs repeatable. Default: {default}.", "N")] = Field(0, ge=0, lt=2**63)
    window: Annotated[
        timedelta | None, _windows("Keep only the events of the last `60s`, `1h`, `7d`… Default: keep all.", "DURATION")
    ] = None
    slide: Annotated[
        timedelta, _windows("The step between results. Default: a sixtieth of the window, else `200ms`.", "DURATION")
    ] = timedelta(milliseconds=200)
    half_life: Annotated[
        timedelta | None,
        _windows(
            "An occurrence counts half as much for each such age, under `forecast`, `auto` or `frequency` weights. "
            "Default: no decay; `forecast` and `auto` have their own.",
            "DURATION",
        ),
    ] = None
    clock: Annotated[
        Literal["event", "wall"],
        _windows("`event` (the default), or `wall`: the window also moves while the stream is silent.", "NAME"),
    ] = "event"
    tags: Annotated[
        int, _tags("Also keep a ranking for each of the N busiest tags, and answer for any. Default: none.", "N")
    ] = Field(0, ge=0, le=MAX_STANDING_TAGS)
    tag: Annotated[str | None, _tags("Use the graph of this tag alone.", "NAME")] = None
    reverse: Reverse = False
    undirected: Undirected = False
    fold_case: FoldCase = False
    threads: Annotated[int | None, _engine("Threads that the engine may use. Default: one a core, up to 8.", "N")] = (
        Field(None, ge=1, le=256)
    )
    max_memory: Annotated[
        ByteSize | None, _engine("Lower the sample level rather than pass this size, such as `4GB`.", "SIZE")
    ] = Field(None, gt=0)
    exclude: Annotated[
        frozenset[str],
        _engine(
            "Never seeds, though influence passes through them. Ids with commas, or `@FILE`.", "IDS", takes_file=True
        ),
    ] = frozenset()
    cluster: Annotated[
        str | None, _engine("A Dask scheduler, whose workers hold the graph between them.", "ADDRESS")
    ] = None
    shards: Annotated[
        int | None, _engine("How many Dask workers to wait for and use. Default: all that are there.", "N")
    ] = Field(None, ge=1, le=256)

    def __init__(self, **options: Any) -> None:
        try:
            super().__init__(**options)
        except ValidationError as error:
            raise InputError(explain(error)) from None

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """One that an earlier release pickled lacks the fields that came since."""
        defaults = {name: field.default for name, field in type(self).model_fields.items()}
        super().__setstate__(state | {"__dict__": defaults | state["__dict__"]})

    @property
    def _weight_rule(self) -> WeightRule:
        """For the engine, and no part of the public API."""
        return parse_weights(self.weights)

    @property
    def _reads_tags(self) -> bool:
        return bool(self.tags or self.tag)

    @property
    def window_ms(self) -> int | None:
        return None if self.window is None else self.window // MILLISECOND

    @property
    def slide_ms(self) -> int:
        return self.slide // MILLISECOND

    @property
    def half_life_ms(self) -> int | None:
        return None if self.half_life is None else self.half_life // MILLISECOND

    @model_validator(mode="before")
    @classmethod
    def _dependent_defaults(cls, given: dict[str, Any]) -> dict[str, Any]:
        options = {name: value for name, value in given.items() if value is not None}
        for name in {"window", "slide", "half_life"} & options.keys():
            options[name] = parse_duration(options[name], name.replace("_", "-")) * MILLISECOND
        if options.get("model") == "mia":
            options.setdefault("method", "celf")
        elif options.get("method") == "celf":
            options.setdefault("depth", 2)
        if "window" in options:
            options.setdefault("weights", "frequency")
            options.setdefault("slide", max(options["window"] // MILLISECOND // 60, 1) * MILLISECOND)
        return options

    @field_validator("graph")
    @classmethod
    def _graph_name(cls, name: str) -> str:
        if not GRAPH_NAME.fullmatch(name):
            raise InputError(f"graph is {quoted(name)}, but must be up to 100 letters, digits, '.', '_' and '-'")
        return name

    @field_validator("cluster")
    @classmethod
    def _scheduler(cls, address: str) -> str:
        if not _SCHEDULER.fullmatch(address):
            raise InputError(
                f"cluster is {quoted(address)}, but must be a Dask scheduler's address: tcp://HOST:PORT or tls://HOST:PORT"
            )
        return address

    @field_validator("exclude", mode="before")
    @classmethod
    def _excluded(cls, ids: object, info: ValidationInfo) -> object:
        names = listed_ids(ids, "exclude")
        return frozenset(map(folded, names) if info.data.get("fold_case") else names)

    @field_validator("tag", mode="before")
    @classmethod
    def _tag(cls, tag: object) -> str:
        return checked_tag(tag)

    @field_validator("depth", mode="before")
    @classmethod
    def _depth(cls, depth: object) -> object:
        if depth in ("exact", "all"):
            return depth
        if str(depth).isdecimal() and int(str(depth)) >= 1:
            return int(str(depth))
        raise InputError(f"depth is {quoted(depth)}, but must be exact, all or a whole number from 1")

    @field_validator("samples", mode="before")
    @classmethod
    def _samples(cls, samples: object) -> object:
        try:
            if samples == "auto" or 0 < float(str(samples)) <= MAX_SAMPLES:
                return samples
        except ValueError:
            pass
        raise InputError(f"samples is {quoted(samples)}, but must be auto or a number above 0, up to {MAX_SAMPLES:,}")

    @field_validator("weights")
    @classmethod
    def _weights(cls, weights: str) -> str:
        parse_weights(weights)
        return weights.strip().lower()

    @model_validator(mode="after")
    def _offered(self) -> Self:
        if self.method not in _METHODS[self.model]:
            offered = ", ".join(f"{model} with {' or '.join(methods)}" for model, methods in _METHODS.items())
            raise InputError(f"model {self.model} with method {self.method} is not offered; these are: {offered}")
        if self.method == "celf" and self.model != "mia":
            if self.depth == "exact":
                raise InputError(
                    f"depth exact is not offered for {self.model} with celf; "
                    "choose a number or all, or for exact: ic or lt with rrs, or mia"
                )
            if self.samples != "auto" and self.samples != int(self.samples):
                raise InputError(f"samples is {self.samples}, but celf needs a whole number of simulations")
        if self.window_ms is not None and self.slide_ms > self.window_ms:
            raise InputError(
                f"slide is {format_duration(self.slide_ms)}, but must not be longer than "
                f"the window, {format_duration(self.window_ms)}: events between two windows would never count"
            )
        return self

    @model_validator(mode="after")
    def _cluster_serves(self) -> Self:
        if self.shards and not self.cluster:
            raise InputError("shards counts the parts of a graph on a cluster; add --cluster, or drop --shards")
        if self.cluster and self.tags:
            raise InputError(
                NOT_ON_A_CLUSTER.format("--tags") + "; drop one of them, or follow a single tag with --tag"
            )
        for name, served in (("model", ("ic", "lt")), ("method", ("rrs",)), ("depth", ("exact",))):
            if self.cluster and getattr(self, name) not in served:
                raise InputError(
                    f"{name} {getattr(self, name)} is not offered on a cluster; "
                    f"use --{name} {' or '.join(served)}, or drop --cluster"
                )
        return self

    @model_validator(mode="after")
    def _counting_applies(self) -> Self:
        if self.half_life and not self.window:
            raise InputError("half-life needs a window, in which occurrences age; add --window, or drop --half-life")
        option = "half-life" if self.half_life else "weighted" if self.weighted else None
        if option and not self._weight_rule.counts_occurrences:
            counting = " or ".join(rule.name for rule in WEIGHT_RULES if rule.counts_occurrences)
            raise InputError(
                f"{option} has no effect on weights {self.weights}, which count no occurrences; "
                f"use --weights {counting}, or drop --{option}"
            )
        return self
