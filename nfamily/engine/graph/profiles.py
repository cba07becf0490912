"""What holds for an id whether or not it is in the graph: its label, and whether it may be a seed."""

from collections.abc import Iterable, Mapping
from typing import Protocol

import numpy as np

from nfamily.engine.graph.ids import IdTable
from nfamily.events.batch import EventBatch
from nfamily.events.event import UPDATE_NODE


class Profiles(Protocol):
    labels: dict[str, str]  # at least those of the seeds
    has_new_labels: bool  # until a result shows them

    def set_eligible(self, name: str, eligible: bool) -> None:
        """It holds whether or not the id is in the graph."""

    def set_labels(self, labels: Mapping[str, str]) -> None:
        """An empty label removes the one that was there."""

    def update_all(self, batch: EventBatch) -> None:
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
            self.has_new_labels = True
