"""Handles and labels, in a whole batch of events."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from nfamily.events.batch import EventBatch
from nfamily.events.event import UPDATE_NODE
from nfamily.events.names import folded, nodes_named, sole_ids, warn_of_unmatched
from nfamily.settings import Settings


def with_ids_folded(events: EventBatch) -> EventBatch:
    """As `--fold-case` reads them."""
    places: dict[str, int] = {}
    moved = np.array([places.setdefault(folded(name), len(places)) for name in events.ids], np.int32)
    labels = {folded(name): label for name, label in events.labels.items()}
    return replace(events, ids=list(places), source=moved[events.source], target=moved[events.target], labels=labels)


def last_labels(events: EventBatch) -> dict[str, str]:
    """By id, as they stand once all events have applied."""
    labels = dict(events.labels)
    if (given := events.optional.get("label")) is not None:
        rows = (row for row in np.flatnonzero(events.op == UPDATE_NODE).tolist() if given[row] is not None)
        labels.update((events.ids[events.source[row]], given[row]) for row in rows)
    return {name: label for name, label in labels.items() if label}


def ids_named(names: Iterable[str], events: EventBatch, settings: Settings, option: str) -> list[str]:
    """Where all events are known beforehand, a list may hold labels, and what matches nothing earns a warning."""

    def present(ids: Iterable[str]) -> set[str]:
        return set(ids).intersection(events.ids)

    named = nodes_named(names, present, last_labels(events), fold_case=settings.fold_case)
    warn_of_unmatched(named, f"{option}: ")
    return list(dict.fromkeys(sole_ids(named).values()))


def excluding_by_name(settings: Settings, events: EventBatch) -> Settings:
    if not settings.exclude:
        return settings
    excluded = ids_named(sorted(settings.exclude), events, settings, "--exclude")
    return settings.model_copy(update={"exclude": frozenset(excluded)})
