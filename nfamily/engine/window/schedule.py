"""Occurrences by the time at which they are next due. Those of one time lie together in a *cohort*.

The times are multiples of the slide, so there are few cohorts, and an occurrence comes and goes in constant time.
A cohort also keeps to one *era* of 25 days, so an occurrence need only say when in that it was.
"""

from typing import Annotated, Any

import numpy as np

from nfamily.compiled import NONE, Longs, Records, Struct, grown, kernel, struct
from nfamily.compiled.collections import Stack, pop, push
from nfamily.compiled.lists import Lists, column, items, make_lists, resize, size_of
from nfamily.engine.graph.activity import FRESH

OCCURRENCE = np.dtype([("time_in_era", np.int32), ("edge", np.int32), ("generation", np.int32)])
Occurrence = Any  # one such record
COHORT = np.dtype([("due", np.int64), ("list", np.int32), ("era", np.int32)])

_ERA = 1 << 31  # milliseconds
_INTS = OCCURRENCE.itemsize // 4
_OPEN_COHORTS = 4093  # a prime, so that any slide spreads the times over all places
_FULL_COHORT = 1 << 14  # occurrences; one that moves or ages is in memory twice


@struct
class Schedule(Struct):
    lists: Lists  # One of occurrences for each cohort. Under `--weighted`, a second column has their weights.
    free_lists: Stack
    heap: Annotated[Records, COHORT]  # first due on top
    cohorts: int
    # Those that take more occurrences, by time. If one is full or loses its place, its time gets a second cohort.
    open: Annotated[Records, COHORT]
    size: int  # occurrences


@kernel
def occurrences_of(schedule: Schedule, place: int) -> Records:
    """Those of the cohort at this place in the heap."""
    return items(schedule.lists, schedule.heap[place].list).view(OCCURRENCE)


@kernel
def time_at(schedule: Schedule, place: int, row: int) -> int:
    """That of one of `occurrences_of`."""
    time: int = schedule.heap[place].era * _ERA + occurrences_of(schedule, place)[row].time_in_era
    return time


@kernel
def _weight(schedule: Schedule, index: int, row: int) -> Longs:
    return column(schedule.lists, index, 1)[2 * row : 2 * row + 2].view(np.int64)


@kernel
def weight_at(schedule: Schedule, place: int, row: int) -> int:
    """That of one of `occurrences_of`, before any decay."""
    return _weight(schedule, schedule.heap[place].list, row)[0] if schedule.lists.width > 1 else FRESH


@kernel
def _open_cohort(schedule: Schedule, due: int, era: int) -> Any:
    """The record in `open` that such a cohort would have."""
    return schedule.open[(due + era) % _OPEN_COHORTS]


@kernel
def _add_cohort(schedule: Schedule, due: int, era: int) -> int:
    """Returns its list."""
    index = pop(schedule.free_lists) if schedule.free_lists.size else schedule.cohorts
    make_lists(schedule.lists, index + 1)
    schedule.heap = grown(schedule.heap, schedule.cohorts + 1, 0)
    heap, hole = schedule.heap, schedule.cohorts
    schedule.cohorts += 1
    while hole > 0 and heap[(hole - 1) // 2].due > due:
        heap[hole] = heap[(hole - 1) // 2]
        hole = (hole - 1) // 2
    heap[hole].due, heap[hole].list, heap[hole].era = due, index, era
    return index


@kernel
def _drop_first_cohort(schedule: Schedule) -> None:
    heap, hole, child = schedule.heap, 0, 1
    opened = _open_cohort(schedule, heap[0].due, heap[0].era)
    if opened.list == heap[0].list:
        opened.list = NONE
    push(schedule.free_lists, heap[0].list)
    schedule.cohorts -= 1
    last = heap[schedule.cohorts]
    while child < schedule.cohorts:
        child += int(child + 1 < schedule.cohorts and heap[child + 1].due < heap[child].due)
        if heap[child].due >= last.due:
            break
        heap[hole] = heap[child]
        hole, child = child, 2 * child + 1
    heap[hole] = last


@kernel
def add_occurrence(schedule: Schedule, due: int, time: int, weight: int) -> Occurrence:
    """Returns its record, for the edge to be filled in."""
    schedule.open = grown(schedule.open, _OPEN_COHORTS, NONE)
    era, time_in_era = divmod(time, _ERA)
    cohort = _open_cohort(schedule, due, era)
    is_open = cohort.due == due and cohort.era == era and cohort.list != NONE
    if not is_open or size_of(schedule.lists, cohort.list) >= _FULL_COHORT * _INTS:
        cohort.due, cohort.era, cohort.list = due, era, _add_cohort(schedule, due, era)
    row = size_of(schedule.lists, cohort.list) // _INTS
    resize(schedule.lists, cohort.list, (row + 1) * _INTS)
    if schedule.lists.width > 1:
        _weight(schedule, cohort.list, row)[0] = weight
    schedule.size += 1
    occurrence = items(schedule.lists, cohort.list)[-_INTS:].view(OCCURRENCE)[0]
    occurrence.time_in_era = time_in_era
    return occurrence


@kernel
def drop_occurrences(schedule: Schedule, count: int) -> None:
    """Drop the last `count` of the first cohort. With the last of all, the cohort goes."""
    index = schedule.heap[0].list
    resize(schedule.lists, index, size_of(schedule.lists, index) - count * _INTS)
    schedule.size -= count
    if not size_of(schedule.lists, index):
        _drop_first_cohort(schedule)
