"""Finding erased ids in columns, batches, graphs and results, and leaving them out."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from pydantic_core import from_json

from nfamily.compiled import Longs
from nfamily.engine.graph.keys import keys_of
from nfamily.engine.staging import Staging
from nfamily.engine.window.expiry import NOT_STARTED
from nfamily.events.batch import EventBatch, Mask
from nfamily.events.erased import Erased, folds_case, marks_of
from nfamily.events.event import ERASE_NODE, Event
from nfamily.events.names import folded
from nfamily.events.spans import Spans
from nfamily.events.texts import Texts
from nfamily.ingest.records.rows import packed
from nfamily.results import Result


def are_erased(erased: Erased, ids: Sequence[str]) -> Mask:
    """Python sees only the distinct ids that have a mark, unless their case has to be folded."""
    if isinstance(ids, Spans):
        spans = packed(ids)
        ids = Texts(spans.data, np.append(spans.starts, len(spans.data)))
    found = np.zeros(len(ids), np.bool_)
    for key in erased.marks:
        keys = keys_of(list(map(folded, ids)) if folds_case(key) else ids)
        marked = np.flatnonzero(have_marks(erased, keys, [key]))
        _, firsts, groups = np.unique(keys[marked], return_index=True, return_inverse=True)
        found[marked] |= np.array([ids[place] in erased for place in marked[firsts].tolist()], np.bool_)[groups]
    return found


def have_marks(erased: Erased, keys: Longs, under: Iterable[str] | None = None) -> Mask:
    """Which of these `key_of` ids may be erased. Another one passes for each once in four billion times."""
    found = np.zeros(len(keys), np.bool_)
    for key in under or erased.marks:
        known, marks = _in_order(erased.marks[key]), marks_of(key, keys.view(np.uint64))
        found |= known.take(known.searchsorted(marks), mode="clip") == marks
    return found


@lru_cache(maxsize=64)
def _in_order(marks: frozenset[int]) -> NDArray[np.uint64]:
    return np.array(sorted(marks), np.uint64)


def erasures_in(events: EventBatch | list[Event]) -> list[str]:
    """The ids that they erase."""
    if isinstance(events, list):
        return [event.node or "" for event in events if event.op == "erase_node"]
    if events.op.max(initial=0) < ERASE_NODE:
        return []
    return [events.ids[place] for place in events.source[events.op == ERASE_NODE].tolist()]


def events_without(erased: Erased, events: EventBatch) -> EventBatch:
    """No row, id or label that is left names anybody who is erased."""
    if not (is_gone := are_erased(erased, events.ids)).any():
        return events
    kept = events[~(is_gone[events.source] | is_gone[events.target])]
    labels = {name: label for name, label in events.labels.items() if name not in erased}
    used, places = np.unique(np.concatenate([kept.source, kept.target]), return_inverse=True)
    ids = kept.ids.take(used) if isinstance(kept.ids, Texts) else [kept.ids[place] for place in used.tolist()]
    source, target = places.astype(np.int32).reshape(2, -1)
    return replace(kept, ids=ids, source=source, target=target, labels=labels)


def as_if_never_named(events: EventBatch, *, fold_case: bool) -> EventBatch:
    """For a whole recorded stream: without those whom it erases, wherever it does."""
    erased = Erased(fold_case=fold_case)
    erased.add(erasures_in(events))
    return events_without(erased, events) if erased else events


def result_without(erased: Erased, result: Result) -> Result:
    """The same object if it names none of them. The others keep their ranks and gains."""
    update = result.update
    if not (gone := {node for node in (*result.seeds, *update.entered, *update.left) if node in erased}):
        return result
    entered, left = (tuple(node for node in nodes if node not in gone) for nodes in (update.entered, update.left))
    influencers = tuple(seed for seed in result.influencers if seed.node not in gone)
    return replace(result, influencers=influencers, update=replace(update, entered=entered, left=left))


def erased_in_graph(erased: Erased, staging: Staging) -> Iterator[str]:
    """Those that have a node, a label or a ban. It reads the whole graph, of which nothing may be staged."""
    first, further = staging.list_pieces()
    for pieces in ([first], further):
        for piece in pieces:
            profiles = from_json(piece.arrays["profiles"].tobytes()) if "profiles" in piece.arrays else {}
            names = [*piece.ids, *(name for part in profiles.values() for name in part)]
            yield from (names[place] for place in np.flatnonzero(are_erased(erased, names)).tolist())


def stage_removal(staging: Staging, names: Iterable[str]) -> None:
    """Take out their nodes, labels and bans. It counts as no event, and moves no window."""
    names, window, counters = list(names), staging.window, staging.counters
    events = [Event(op="update_node", node=name, eligible=True, label="") for name in names]
    if not window.length or window.newest != NOT_STARTED:  # Otherwise there is no node yet.
        events += [Event(op="remove_node", node=name) for name in names]
    counts = counters.read, counters.ignored
    staging.stage_batch(replace(EventBatch.from_events(events), time=np.full(len(events), window.newest)))
    counters.read, counters.ignored = counts
