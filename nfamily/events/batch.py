"""Many events as columns, so that a large input costs no Python object for each event."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from nfamily.events.event import ADD_NODE, OP_CODES, OPS, Event, event_from_columns
from nfamily.events.times import to_datetime, to_instant

NO_TIME = -(2**63)


@dataclass(frozen=True, slots=True)
class EventBatch:
    """Valid events, in the order in which they apply. Whoever builds a batch has checked them.

    `source` and `target` are positions in `ids`, which may repeat an id. See `Event.columns`.
    """

    ids: Sequence[str]  # a list, or `Texts`
    op: NDArray[np.uint8]
    source: NDArray[np.int32]
    target: NDArray[np.int32]
    p: NDArray[np.float64]  # NaN where the event brings none
    time: NDArray[np.int64]  # NO_TIME where the event brings none
    undirected: NDArray[np.bool_]  # the event also applies from target to source
    labels: Mapping[str, str] = field(default_factory=dict)  # by id, where a file names its nodes

    @classmethod
    def from_events(cls, events: Iterable[Event]) -> Self:
        listed = list(events)
        places: dict[str, int] = {}

        ops = [OP_CODES[event.op] for event in listed]
        ends = [places.setdefault(name, len(places)) for event in listed for name in event.columns]
        source, target = np.array(ends, np.int32).reshape(-1, 2).T.copy()
        return cls(
            ids=list(places),
            op=np.array(ops, np.uint8),
            source=source,
            target=target,
            p=np.array([math.nan if event.p is None else event.p for event in listed], np.float64),
            time=np.array([NO_TIME if event.time is None else to_instant(event.time) for event in listed], np.int64),
            undirected=np.zeros(len(listed), np.bool_),
        )

    def __len__(self) -> int:
        return len(self.op)

    def __getitem__(self, rows: slice | NDArray[np.intp] | NDArray[np.bool_]) -> "EventBatch":
        """The chosen rows. A small part of a large batch keeps only the ids that it uses."""
        ids, source, target = self.ids, self.source[rows], self.target[rows]
        if len(source) < len(ids):
            used, positions = np.unique(np.concatenate([source, target]), return_inverse=True)
            ids = [ids[position] for position in used.tolist()]
            source, target = positions.astype(np.int32).reshape(2, -1)
        columns = self.op[rows], source, target, self.p[rows], self.time[rows], self.undirected[rows]
        labels = {name: self.labels[name] for name in ids if name in self.labels} if self.labels else {}
        return EventBatch(ids, *columns, labels)

    def __iter__(self) -> Iterator[Event]:
        """The rows as events. An undirected row gives one for each direction."""
        columns = (self.op, self.source, self.target, self.p, self.time, self.undirected)
        for op, source, target, p, time, undirected in zip(*(column.tolist() for column in columns), strict=True):
            moment = None if time == NO_TIME else to_datetime(time)
            if op >= ADD_NODE:
                yield event_from_columns(op, self.ids[source], self.ids[target], moment)
                continue
            given = None if math.isnan(p) else p
            yield Event(op=OPS[op], source=self.ids[source], target=self.ids[target], p=given, time=moment)
            if undirected and source != target:
                yield Event(op=OPS[op], source=self.ids[target], target=self.ids[source], p=given, time=moment)

    def oriented(self, *, reverse: bool, undirected: bool) -> "EventBatch":
        """The batch as `--reverse` and `--undirected` read it."""
        batch = self
        if reverse:
            source, target = self.target, self.source
            if (about_a_node := self.op >= ADD_NODE).any():
                source, target = np.where(about_a_node, target, source), np.where(about_a_node, source, target)
            batch = replace(self, source=source, target=target)
        return replace(batch, undirected=np.ones(len(self), np.bool_)) if undirected else batch
