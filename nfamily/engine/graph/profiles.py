"""What holds for an id whether or not it is in the graph: its label, and whether it may be a seed.

Only a *passing* label, which came with an edge, goes when its node does. Any other label wins over it.
"""

from collections.abc import Iterable, Mapping
from typing import Protocol

import numpy as np

from nfamily.compiled.collections import Stack
from nfamily.engine.graph.ids import IdTable
from nfamily.events.batch import EventBatch
from nfamily.events.event import UPDATE_NODE
from nfamily.events.fields import LABELS


class Profiles(Protocol):
    labels: dict[str, str]  # at least those of the seeds
    has_new_labels: bool  # until a result shows them

    def set_eligible(self, name: str, eligible: bool) -> None:
        """It holds whether or not the id is in the graph."""

    def release(self, nodes: Stack) -> None:
        """Forget the passing labels of nodes that no longer exist, just before their ids are released."""

    def set_labels(self, labels: Mapping[str, str]) -> None:
        """An empty label removes the one that was there."""

    def set_passing_labels(self, labels: Mapping[str, str]) -> None:
        """For ids that have a node number."""

    def update_all(self, batch: EventBatch) -> None:
        if batch.has_passing_labels:
            self.set_passing_labels(batch.labels or _labels_of_edges(batch))
        else:
            self.set_labels(batch.labels)
        for row in np.flatnonzero(batch.op == UPDATE_NODE).tolist():
            cells = {name: column[row] for name, column in batch.optional.items()}
            self.update(batch.ids[batch.source[row]], cells.get("eligible"), cells.get("label"))

    def update(self, node: str, eligible: bool | None, label: str | None) -> None:
        if eligible is not None:
            self.set_eligible(node, eligible)
        if label is not None:
            self.set_labels({node: label})


class LocalProfiles(Profiles):
    """`always_excluded` is `--exclude`. No event lifts that, and it is not stored."""

    def __init__(self, ids: IdTable, always_excluded: Iterable[str]) -> None:
        self.labels: dict[str, str] = {}
        self.passing: set[str] = set()  # the ids whose labels are
        self.ineligible: set[str] = set()
        self.has_new_labels = False
        self._ids, self._always_excluded = ids, frozenset(always_excluded)
        for name in self._always_excluded:
            ids.set_excluded(name, True)

    @property
    def excluded(self) -> frozenset[str]:
        """The ids that may not be seeds."""
        return self._always_excluded | self.ineligible

    def set_eligible(self, name: str, eligible: bool) -> None:
        (self.ineligible.discard if eligible else self.ineligible.add)(name)
        self._ids.set_excluded(name, not eligible or name in self._always_excluded)

    def set_labels(self, labels: Mapping[str, str]) -> None:
        for name, label in labels.items():
            if label:
                self.labels[name] = label
            else:
                self.labels.pop(name, None)
            self.passing.discard(name)
            self.has_new_labels = True

    def set_passing_labels(self, labels: Mapping[str, str]) -> None:
        for name, label in labels.items():
            if (old := self.labels.get(name)) != label and (old is None or name in self.passing):
                self.labels[name], self.has_new_labels = label, True
                self.passing.add(name)

    def release(self, nodes: Stack) -> None:
        for name in (
            self.passing.intersection(self._ids.names(np.array(nodes.to_list(), np.int32))) if self.passing else ()
        ):
            self.passing.remove(name)
            del self.labels[name]


def _labels_of_edges(batch: EventBatch) -> dict[str, str]:
    """The latest for each id."""
    labels = np.stack([batch.optional.get(name, np.full(len(batch), None)) for name in LABELS], axis=1)
    is_given, ids = labels.astype(np.bool_), list(batch.ids)
    ends = np.stack([batch.source, batch.target], axis=1)[is_given].tolist()
    return dict(zip(map(ids.__getitem__, ends), labels[is_given].tolist(), strict=True))
