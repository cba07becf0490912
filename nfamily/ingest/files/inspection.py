"""How files were read, and what they hold: the facts, for whoever prints them. They need no engine."""

import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nfamily.events.batch import NO_TIME, EventBatch
from nfamily.events.event import ADD_EDGE, ADD_NODE
from nfamily.events.fields import LABELS
from nfamily.events.times import parse_duration, to_datetime
from nfamily.ingest.files.collector import Contents, Reading
from nfamily.ingest.files.columns.samples import Column
from nfamily.ingest.naming import last_labels

log = logging.getLogger("nfamily")

_SHOWN, _VALUES = 5, 3
_WINDOWS = ("1m", "5m", "15m", "1h", "3h", "6h", "12h", "1d", "2d", "3d", "7d", "14d", "30d", "60d", "90d", "180d")
_WINDOWS_OF_YEARS = tuple(f"{365 * years}d" for years in (1, 2, 3, 5, 10))
# A window should leave the past behind, and still hold enough to rank by.
_GOOD_SHARE, _MOST_SHARE, _FEWEST_EDGES = 0.2, 0.75, 1000


class Note(NamedTuple):
    is_warning: bool
    text: str


class ColumnUse(NamedTuple):
    """`role` is None for a column that is not used, and `name` for one without a header."""

    role: str | None
    name: str | None
    number: int  # from 1
    values: list[str]  # the first few


class Layout(NamedTuple):
    """How some files were read, all alike."""

    files: list[str]
    format: str
    export: str | None  # the platform or the tool, if the columns tell
    preset: str | None
    columns: list[ColumnUse]

    def column(self, role: str) -> ColumnUse | None:
        return next((column for column in self.columns if column.role == role), None)


class Node(NamedTuple):
    id: str
    label: str | None


class Edge(NamedTuple):
    source: Node
    target: Node
    is_mutual: bool
    p: float | None
    time: datetime | None


class Busy(NamedTuple):
    node: Node
    partners: int  # the distinct nodes at the other ends
    occurrences: int


class Window(NamedTuple):
    length: str  # as `--window` takes it
    share: float  # of the occurrences, in the last such window


@dataclass(frozen=True)
class Inspection:
    """Edges run as influence does. Counts are of all that was ever added, whatever was removed later."""

    layouts: list[Layout]
    notes: list[Note]  # all else that the reader said, such as why it skipped a row
    first_edges: list[Edge]
    span: tuple[datetime, datetime] | None
    window: Window | None  # None without times, or where all events are needed
    nodes: int
    edges: int
    occurrences: int  # An undirected one counts once.
    mutual: int  # of the occurrences, and so is the next
    with_p: int
    other_events: int
    influencing: list[Busy]
    influenced: list[Busy]
    # By cause: `rejected`, `duplicates`, `filtered`, `plain_posts`, `orphans` (replies to no known post), `self_loops`.
    skipped: dict[str, int]


@contextmanager
def taking_notes() -> Iterator[list[Note]]:
    """Gathers what a reader logs, in place of printing it; but not the summaries, for which there are facts."""
    notes: list[Note] = []

    class Taker(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if not getattr(record, "is_summary", False):
                notes.append(Note(record.levelno >= logging.WARNING, record.getMessage()))

    before = log.handlers, log.propagate, log.level
    log.handlers, log.propagate = [Taker()], False
    log.setLevel(logging.INFO)
    try:
        yield notes
    finally:
        log.handlers, log.propagate, level = before
        log.setLevel(level)


def inspect(contents: Contents, notes: list[Note], *, reverse: bool, undirected: bool) -> Inspection:
    """`contents` and `notes` are from one reading."""
    events = contents.events.oriented(reverse=reverse, undirected=undirected)
    labels, is_added = last_labels(events), events.op == ADD_EDGE
    rows = np.flatnonzero(is_added & (events.source != events.target))
    mutual = rows[events.undirected[rows]]
    source = np.concatenate([events.source[rows], events.target[mutual]]).astype(np.int64)
    target = np.concatenate([events.target[rows], events.source[mutual]])
    pairs = np.unique(source << 32 | target)
    is_node = np.zeros(len(events.ids), np.bool_)
    is_node[source] = is_node[target] = is_node[events.source[events.op == ADD_NODE]] = True

    def node(place: int) -> Node:
        return Node(events.ids[place], labels.get(events.ids[place]))

    def edge(row: int) -> Edge:
        p, time = float(events.p[row]), int(events.time[row])
        ends = node(events.source[row]), node(events.target[row])
        moment = None if time == NO_TIME else to_datetime(time)
        return Edge(*ends, bool(events.undirected[row]), None if math.isnan(p) else p, moment)

    def busiest(of_pairs: NDArray[Any], of_occurrences: NDArray[Any]) -> list[Busy]:
        partners, occurrences = (np.bincount(ends, minlength=len(is_node)) for ends in (of_pairs, of_occurrences))
        top = np.lexsort((-occurrences, -partners))[:_SHOWN].tolist()
        return [Busy(node(place), int(partners[place]), int(occurrences[place])) for place in top if partners[place]]

    first, last = events.time[[0, -1]].tolist()
    return Inspection(
        layouts=_layouts(contents.readings),
        notes=notes,
        first_edges=list(map(edge, rows[:_SHOWN].tolist())),
        span=None if first == NO_TIME else (to_datetime(first), to_datetime(last)),
        window=_window(events, rows),
        nodes=int(is_node.sum()),
        edges=len(pairs),
        occurrences=len(rows),
        mutual=len(mutual),
        with_p=int(np.isfinite(events.p[rows]).sum()),
        other_events=int((~is_added).sum()),
        influencing=busiest(pairs >> 32, source),
        influenced=busiest(pairs & 0xFFFFFFFF, target),
        skipped={
            "rejected": contents.rejected,
            "duplicates": contents.duplicates,
            "filtered": contents.filtered - contents.posts.plain,
            "plain_posts": contents.posts.plain,
            "orphans": contents.posts.unseen,
            "self_loops": int(is_added.sum()) - len(rows),
        },
    )


def column_uses(columns: Sequence[Column], places: dict[str, int]) -> list[ColumnUse]:
    """Those with a role, and then the others that hold anything."""
    # A member of JSON is in use if one inside it is. The names that a preset brings need no role.
    in_use = {(columns[place].name or "").partition(".")[0] for place in places.values()} - {""} | {*LABELS}
    free = (place for place in range(len(columns)) if place not in places.values())
    others = [(None, place) for place in free if columns[place].sample and columns[place].name not in in_use]
    return [
        ColumnUse(role, columns[place].name, place + 1, list(islice(dict.fromkeys(columns[place].values), _VALUES)))
        for role, place in (*sorted(places.items(), key=lambda use: use[1]), *others)
    ]


def _layouts(readings: Sequence[Reading]) -> list[Layout]:
    alike: dict[object, Layout] = {}
    for name, form, choice in readings:
        columns = column_uses(choice.columns, choice.places)
        if any(column.values for column in columns):
            kind = form, choice.export, *(column[:2] for column in columns if column.role)
            alike.setdefault(kind, Layout([], form, choice.export, choice.preset, columns)).files.append(name)
    return list(alike.values())


def _window(events: EventBatch, rows: NDArray[np.intp]) -> Window | None:
    """The shortest of a round length that ends with a good share of the edges; or else the one that comes nearest."""
    ages, fitting = events.time[-1] - events.time[rows], []
    for length in (*_WINDOWS, *_WINDOWS_OF_YEARS):
        if _FEWEST_EDGES <= (held := int((ages < parse_duration(length)).sum())) <= _MOST_SHARE * len(rows):
            fitting.append(Window(length, held / len(rows)))
    return max(fitting, key=lambda window: min(window.share, _GOOD_SHARE), default=None)
