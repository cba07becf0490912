"""Staging for a graph that keeps its tags, and the arrays in which a snapshot has them.

Checkpoints store these arrays, so they can be added to but not changed. A row is an occurrence in the window or,
without one, an edge of a tag's graph.

    tag_names          the bytes of a JSON object: all `names`, those that are `standing`, and `refused_at`
    tagged_tag         by row: a position among the names
    tagged_edge        by row: a position among the piece's edges
    tagged_count       by row: the occurrences that it stands for
    tagged_time        by row: Unix milliseconds
    tagged_weight      by row: in units of 2 ** -30; empty without `--weighted`
    tagged_p           by row: NaN where no event gave one; empty if none did
"""

import logging
from collections.abc import Callable, Iterable
from itertools import chain
from typing import Any

import numpy as np
from pydantic_core import from_json, to_json

from nfamily.compiled import NONE, Floats, Ints, Longs, allocating_kernel, for_kernels, kernel
from nfamily.compiled.optional import value_at
from nfamily.engine.graph.activity import FRESH
from nfamily.engine.graph.adjacency import find_edge
from nfamily.engine.graph.ids import packed
from nfamily.engine.pieces import Arrays
from nfamily.engine.staging import LocalStaging
from nfamily.engine.tags.intake import Rows, TagIntake, catch_up, copy_graph, stage_tagged_rows
from nfamily.engine.tags.store import (
    TagStore,
    add_occurrences,
    admit_tag,
    expire,
    find_tag,
    heap_of,
    set_standing,
    still_counts,
    summary_of,
)
from nfamily.engine.window.expiry import NEVER, NOT_STARTED
from nfamily.events import tags as limits
from nfamily.events.batch import EventBatch
from nfamily.events.event import Event
from nfamily.settings import Settings

logger = logging.getLogger("nfamily")

_COLUMNS = ("op", "source", "target", "p", "weight", "time", "undirected")
_STORED = ("tagged_tag", "tagged_edge", "tagged_count", "tagged_time", "tagged_weight", "tagged_p")


class TaggedStaging(LocalStaging):
    """A tag's number is good until it has no occurrence and is not standing."""

    rows_at_once = 1 << 15  # The intake holds a copy of them.

    def __init__(self, settings: Settings, wall_clock: Callable[[], int]) -> None:
        super().__init__(settings, wall_clock)
        self.store = TagStore(self.window, settings.weighted, limits.MAX_TAGS_IN_WINDOW)
        self.followers: dict[int, LocalStaging] = {}  # by standing tag
        self.favoured: list[str] = []  # the standing tags, as last chosen, stored or published
        self._tags = TagIntake(whole=self.intake, store=self.store)

    @property
    def has_refused_tags(self) -> bool:
        """Whether the window holds an occurrence whose tag found no room."""
        return self.store.refused_at != NEVER and (not self._windowed or self.store.refused_at >= self.store.start)

    def find(self, name: str) -> int | None:
        """The number of a tag that has an occurrence."""
        tag = find_tag(self.store, name.encode())
        return None if tag == NONE else tag

    def names(self, tags: Iterable[int]) -> list[str]:
        return self.store.names.texts(np.fromiter(tags, np.int32))

    def copy_into(self, follower: LocalStaging, tag: int) -> None:
        """`follower` is new."""
        follower.profiles.labels = self.profiles.labels
        self.move_along(follower)
        copy_graph(self._tags, tag, follower.intake)

    def move_along(self, follower: LocalStaging) -> None:
        if self.window.newest != NOT_STARTED:
            follower.advance(self.window.newest)

    def set_followers(self, followers: dict[int, LocalStaging]) -> None:
        for tag in self.followers.keys() ^ followers.keys():
            set_standing(self.store, tag, tag in followers)
        self.followers, self._tags.standing = followers, np.fromiter(followers, np.int32)

    def stage_each(self, events: list[Event]) -> None:
        self.stage_batch(EventBatch.from_events(events))

    def advance(self, instant: int) -> None:
        super().advance(instant)
        expire(self.store)

    def _stage_rows(self, columns: list[Any], batch: EventBatch, rows: slice) -> None:
        count, column = len(columns[0]), batch.optional.get("tags")
        cells = [()] * count if column is None else [cell or () for cell in column[rows].tolist()]
        texts = packed(list(chain.from_iterable(cells)))
        self._tags.rows = Rows(
            **dict(zip(_COLUMNS, columns, strict=True)),
            first_tag=np.fromiter(chain([0], map(len, cells)), np.int64, count + 1).cumsum(),
            texts=texts.data,
            bounds=texts.bounds,
            newest=np.empty(count, np.int64),
        )
        stage_tagged_rows(self._tags)
        for tag, follower in self.followers.items():
            catch_up(self._tags, tag, follower.intake)

    def _describe_edges(self, edges: Ints) -> Arrays:
        tags = np.flatnonzero(self.store.occurrences).astype(np.int32)
        names = {"names": self.names(tags), "standing": self.favoured, "refused_at": self.store.refused_at}
        arrays: Arrays = dict(zip(_STORED, _list_rows(self._tags, tags, edges), strict=True))
        return super()._describe_edges(edges) | arrays | {"tag_names": np.frombuffer(to_json(names), np.uint8)}

    def _add_edges(self, nodes: Ints, arrays: Arrays) -> None:
        super()._add_edges(nodes, arrays)
        self._tags.has_declared |= bool(arrays["declared"].any())
        if "tag_names" not in arrays:
            if len(arrays["target"]):
                logger.warning("The stored graph was built without --tags, so only later events count for a tag")
            return
        stored = from_json(arrays["tag_names"].tobytes())
        names, self.favoured, self.store.refused_at = packed(stored["names"]), stored["standing"], stored["refused_at"]
        ends = np.repeat(nodes, np.diff(arrays["offsets"])), nodes[arrays["target"]]
        columns = tuple(for_kernels(arrays[name]) for name in _STORED)
        _add_rows(self._tags, (for_kernels(names.data), names.bounds), ends, columns)


@allocating_kernel
def _list_rows(intake: TagIntake, tags: Ints, edges: Ints) -> tuple[Ints, Ints, Ints, Longs, Longs, Floats]:
    store, row_of = intake.store, np.empty(intake.whole.graph.edge_slots, np.int32)
    for row, edge in enumerate(edges):
        row_of[edge] = row
    size = store.size - store.outdated.sum()
    places, rows, counts = np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size, np.int32)
    times, weights = np.empty(size, np.int64), np.empty(size * store.is_weighted, np.int64)
    given_p, row = np.empty(size if len(store.given_p) else 0, np.float64), 0
    for number, tag in enumerate(tags):
        for place, occurrence in enumerate(heap_of(store, tag)):
            if still_counts(store, occurrence.link):
                count, p, weight = summary_of(store, tag, place)
                places[row], rows[row] = number, row_of[store.links[occurrence.link].edge]
                counts[row], times[row] = count, occurrence.time
                weights[row : row + 1], given_p[row : row + 1] = weight, p
                row += 1
    return places, rows, counts, times, weights, given_p


@kernel
def _add_rows(intake: TagIntake, names: tuple[Any, Longs], ends: tuple[Ints, Ints], columns: tuple[Any, ...]) -> None:
    (texts, bounds), (sources, targets), (places, rows, counts, times, weights, given_p) = names, ends, columns
    for row, place in enumerate(places):
        tag = admit_tag(intake.store, texts[bounds[place] : bounds[place + 1]])
        if tag != NONE:
            edge = find_edge(intake.whole.graph, int(sources[rows[row]]), int(targets[rows[row]]))
            weight = weights[row] if len(weights) else FRESH
            add_occurrences(intake.store, tag, edge, counts[row], value_at(given_p, row), weight, times[row])
