"""Cuts a recorded stream into the batches that a replay shows."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from nfamily.compiled import Longs
from nfamily.engine.staging import Staging
from nfamily.errors import InputError
from nfamily.events.batch import NO_TIME, EventBatch
from nfamily.events.event import UPDATE_NODE


def stage_by_count(staging: Staging, events: EventBatch, size: int) -> Iterator[None]:
    """Stage `size` events at a time, and yield after each batch."""
    for start in range(0, len(events), size):
        staging.stage_batch(events[start : start + size])
        yield


def stage_by_slide(staging: Staging, events: EventBatch) -> Iterator[None]:
    """Stage one slide at a time, and yield after each in which something entered, aged or left, and after the last."""
    if not len(events):
        return
    if (events.op == UPDATE_NODE).all():
        yield from stage_by_count(staging, events, len(events))
        return
    slides = _arrivals(events) // staging.window.slide
    cuts = [0, *(np.flatnonzero(np.diff(slides)) + 1).tolist(), len(events)]
    for start, end in pairwise(cuts):
        slide_start = int(slides[start]) * staging.window.slide
        while (expiry := staging.next_expiry()) < slide_start:
            staging.advance(expiry)
            yield
        before = _applied(staging)
        staging.stage_batch(events[start:end])
        if expiry == slide_start or _applied(staging) > before or end == len(events):
            yield


def _arrivals(events: EventBatch) -> Longs:
    """An event out of order belongs to the slide in which it arrives, and an update_node between its neighbours'."""
    moves = events.op != UPDATE_NODE
    newest = events.time[moves]
    if (newest == NO_TIME).any():
        raise InputError("a window needs a time for every event; name the time column with --fields, or drop --window")
    newest = np.maximum.accumulate(newest)
    if moves.all():
        return newest
    following = newest.take(moves.cumsum() - moves, mode="clip")
    return np.maximum.accumulate(events.time.clip(newest[0], following))


def _applied(staging: Staging) -> int:
    counts = staging.counts()
    return counts.read - counts.ignored - counts.late - counts.rejected
