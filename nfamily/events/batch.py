"""Many events as columns, so that a large input costs no Python object for each event."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from nfamily.events.event import ADD_NODE, Event, ends_of, event_with
from nfamily.events.fields import FIELDS, LABELS, NEEDS, OP_CODES, OPS, OPTIONAL, Op
from nfamily.events.texts import Texts
from nfamily.events.times import to_datetime, to_instant

Mask = NDArray[np.bool_]

NO_OP = 255
NO_TIME = -(2**63)
_OPPOSITE = dict(zip(LABELS, reversed(LABELS), strict=True))


@dataclass(frozen=True, slots=True)
class EventBatch:
    """Valid events, in the order in which they apply. Whoever builds a batch has checked them.

    `source` and `target` are positions in `ids`, which may repeat an id. A node event has its node in both.
    """

    ids: Sequence[str]  # a list, or `Texts`
    op: NDArray[np.uint8]
    source: NDArray[np.int32]
    target: NDArray[np.int32]
    p: NDArray[np.float64]  # NaN where the event brings none
    time: NDArray[np.int64]  # NO_TIME where the event brings none
    undirected: NDArray[np.bool_]  # the event also applies from target to source
    labels: Mapping[str, str] = field(default_factory=dict)  # by id, where a file names its nodes
    optional: Mapping[str, NDArray[Any]] = field(default_factory=dict)  # by field; see `optional_columns`

    @classmethod
    def from_events(cls, events: Iterable[Event]) -> Self:
        listed = list(events)
        places: dict[str, int] = {}

        ops = [OP_CODES[event.op] for event in listed]
        ends = [places.setdefault(name, len(places)) for event in listed for name in ends_of(event)]
        source, target = np.array(ends, np.int32).reshape(-1, 2).T.copy()
        return cls(
            ids=list(places),
            op=np.array(ops, np.uint8),
            source=source,
            target=target,
            p=np.array([math.nan if event.p is None else event.p for event in listed], np.float64),
            time=np.array([NO_TIME if event.time is None else to_instant(event.time) for event in listed], np.int64),
            undirected=np.zeros(len(listed), np.bool_),
            optional=optional_columns(list(map(vars, listed))),
        )

    @property
    def has_passing_labels(self) -> bool:
        """Whether its labels came with edges, and so hold only while their nodes are in the graph."""
        return not self.optional.keys().isdisjoint(LABELS)

    def __len__(self) -> int:
        return len(self.op)

    def __getitem__(self, rows: slice | NDArray[np.intp] | NDArray[np.bool_]) -> "EventBatch":
        """The chosen rows. A small part of a large batch keeps only the ids that it uses."""
        ids, source, target = self.ids, self.source[rows], self.target[rows]
        if len(source) < len(ids):
            used, positions = np.unique(np.concatenate([source, target]), return_inverse=True)
            ids = ids.take(used) if isinstance(ids, Texts) else [ids[position] for position in used.tolist()]
            source, target = positions.astype(np.int32).reshape(2, -1)
        columns = self.op[rows], source, target, self.p[rows], self.time[rows], self.undirected[rows]
        labels = {name: self.labels[name] for name in ids if name in self.labels} if self.labels else {}
        return EventBatch(ids, *columns, labels, {name: column[rows] for name, column in self.optional.items()})

    def __iter__(self) -> Iterator[Event]:
        """The rows as events. An undirected row gives one for each direction."""
        model = event_with(tuple(name for name in self.optional if FIELDS[name].is_extra))
        columns: list[NDArray[Any]] = [self.op, self.source, self.target, self.p, self.time, self.undirected]
        columns += self.optional.values()
        for op, source, target, p, time, undirected, *more in zip(*(each.tolist() for each in columns), strict=True):
            given = {name: cell for name, cell in zip(self.optional, more, strict=True) if cell == cell} if more else {}
            moment = None if time == NO_TIME else to_datetime(time)
            if op >= ADD_NODE:
                yield model(op=OPS[op], node=self.ids[source], time=moment, **given)
                continue
            p = None if math.isnan(p) else p
            yield model(op=OPS[op], source=self.ids[source], target=self.ids[target], p=p, time=moment, **given)
            if undirected and source != target:
                given = {_OPPOSITE.get(name, name): cell for name, cell in given.items()}
                yield model(op=OPS[op], source=self.ids[target], target=self.ids[source], p=p, time=moment, **given)

    def oriented(self, *, reverse: bool, undirected: bool) -> "EventBatch":
        """The batch as `--reverse` and `--undirected` read it."""
        batch = self
        if reverse:
            optional = {_OPPOSITE.get(name, name): column for name, column in self.optional.items()}
            batch = replace(self, source=self.target, target=self.source, optional=optional)
        return replace(batch, undirected=np.ones(len(self), np.bool_)) if undirected else batch

    def within(self, tag: str) -> "EventBatch":
        """The batch as `--tag` reads it. Any other addition becomes a loop: it moves the window, and is ignored."""
        belongs, optional = self.belongs_to(tag), dict(self.optional)
        optional |= {name: np.where(belongs, optional[name], None) for name in LABELS if name in optional}  # type: ignore[call-overload]
        return replace(self, target=np.where(belongs, self.target, self.source), optional=optional)

    def belongs_to(self, tag: str) -> Mask:
        """The rows that make the graph of a tag: the additions that have it, and all that is no addition."""
        cells = self.optional["tags"].tolist() if "tags" in self.optional else [None] * len(self)
        return np.fromiter((tag in (cell or ()) for cell in cells), np.bool_, len(self)) | ~is_among(
            self.op, ("add_edge",)
        )


def optional_columns(rows: Sequence[Mapping[str, Any]]) -> dict[str, NDArray[Any]]:
    """A column for each optional field that any row has. Where one has none, it holds None, or for a number NaN."""
    columns = {name: [row.get(name) for row in rows] for name in OPTIONAL}
    return {name: optional_column(name, cells) for name, cells in columns.items() if cells.count(None) < len(cells)}


def optional_column(name: str, cells: Iterable[Any]) -> NDArray[Any]:
    return np.fromiter(cells, np.float64 if FIELDS[name].kind.held is float else object)


class Cells(NamedTuple):
    """One field of many records. A measure is what `Kind.limits` limits, and lies outside them for a wrong value."""

    is_given: Mask
    measures: NDArray[Any]


def check_columns(op: NDArray[np.uint8], columns: Mapping[str, Cells]) -> Mask:
    """The fast form of `Event`'s checks: which rows are events. A field that no record has may be left out."""
    is_valid: Mask = op != NO_OP
    for name, (is_given, measures) in columns.items():
        least, most = FIELDS[name].kind.limits
        if np.count_nonzero(is_wrong := is_given & ~((measures >= least) & (measures <= most))):
            is_valid &= ~(is_wrong & is_among(op, FIELDS[name].ops))
    present = ops_in(op)
    for need in (need for need in NEEDS if not present.isdisjoint(need.ops)):
        is_met = ~is_among(op, need.ops)
        for name in columns.keys() & need.fields:
            is_met |= columns[name].is_given
        is_valid &= is_met
    return is_valid


def ops_in(op: NDArray[np.uint8]) -> set[Op]:
    """Mostly there is one, and the rules of the others cost a small fetch more than its records do."""
    codes = op.tobytes()
    return {name for code, name in enumerate(OPS) if code in codes}


def is_among(op: NDArray[np.uint8], ops: tuple[Op, ...]) -> Mask:
    return _by_code(ops).take(op)


@cache
def _by_code(ops: tuple[Op, ...]) -> Mask:
    return np.isin(np.arange(NO_OP + 1), [OP_CODES[op] for op in ops])
