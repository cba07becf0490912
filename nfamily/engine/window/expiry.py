"""The sliding window: which occurrences it holds, and when each one decays and leaves.

An occurrence's *age* is the time from it to the window's end. Its weight falls in *stages*, so that few change at once.
"""

import math
from typing import TYPE_CHECKING, Annotated

import numpy as np
from numpy.typing import NDArray

from nfamily.compiled import NONE, Records, Struct, grown, kernel, struct
from nfamily.compiled.lists import Lists
from nfamily.compiled.memory import prefetch_item, prefetch_record
from nfamily.engine.graph.activity import FRESH, count_in_period, prefetch_activity
from nfamily.engine.graph.adjacency import (
    Edge,
    Graph,
    count_occurrences,
    edge_of,
    generation_of,
    prefetch_edge,
    prefetch_row,
    touch_node,
)
from nfamily.engine.graph.steadiness import STRENGTH_RULES
from nfamily.engine.graph.strengths import prefetch_strength
from nfamily.engine.graph.updates import add_weight, set_occurrences
from nfamily.engine.window.schedule import (
    Occurrence,
    Schedule,
    add_occurrence,
    drop_occurrences,
    occurrences_of,
    time_at,
    weight_at,
)

if TYPE_CHECKING:  # So that a change of the settings' code compiles no kernel anew.
    from nfamily.settings import Settings

ENDS = np.dtype([("source", np.int32), ("target", np.int32)])
NEVER = 2**62
NOT_STARTED = -NEVER
_AHEAD = 8  # occurrences between the steps of fetching what one needs

STAGE = np.dtype(
    [
        ("end", np.int64),  # the age at which the next one starts
        ("halvings", np.int64),
        ("period", np.int64),
    ]
)
_OUTSIDE = (NEVER, 63, NONE)  # the last stage: that of an occurrence that the window does not hold


@struct
class SlidingWindow(Struct):
    """Holds the times from `end - length`, included, to `end`, excluded. With length 0, nothing expires."""

    length: int
    slide: int
    newest: int
    end: int
    stages: Annotated[Records, STAGE]
    schedule: Schedule  # An occurrence is due at the first time at which it has left its stage.
    ends: Annotated[Records, ENDS]  # by edge, so that its many occurrences need not repeat them


def open_window(settings: "Settings") -> SlidingWindow:
    shape = {"length": settings.window_ms or 0, "slide": settings.slide_ms, "stages": _life_stages(settings)}
    schedule = Schedule(lists=Lists(1 + settings.weighted))
    return SlidingWindow(newest=NOT_STARTED, end=NOT_STARTED, schedule=schedule, **shape)


def _life_stages(settings: "Settings") -> NDArray[np.void]:
    """Under a rule that ignores ages, there is one inside the window."""
    window, shape = settings.window_ms or 0, STRENGTH_RULES.get(settings._weight_rule.name)
    if settings.half_life_ms:
        halvings = [settings.half_life_ms * count for count in range(1, FRESH.bit_length())]
    else:
        halvings = [math.ceil(window * share) for share in shape.halvings] if shape else []
    new_periods = [math.ceil(window * share) for share in shape.periods] if shape else []
    ends = sorted({age for age in (*halvings, *new_periods) if 0 < age <= window} | {window + 1})
    stages = [(end, sum(age < end for age in halvings), sum(age < end for age in new_periods)) for end in ends]
    return np.array([*stages, _OUTSIDE], STAGE)


@kernel
def slide_end(window: SlidingWindow, time: int) -> int:
    """The first multiple of the slide after `time`."""
    return (time // window.slide + 1) * window.slide


@kernel
def _outside(window: SlidingWindow) -> int:
    return len(window.stages) - 1


@kernel
def _stage_at(window: SlidingWindow, age: int) -> int:
    stage = 0
    while age >= window.stages[stage].end:
        stage += 1
    return stage


@kernel
def _edge_of(window: SlidingWindow, occurrence: Occurrence) -> Edge:
    ends = window.ends[occurrence.edge]
    return edge_of(ends.source, ends.target, occurrence.edge)


@kernel
def _move(window: SlidingWindow, graph: Graph, edge: Edge, weight: int, old: int, new: int) -> None:
    """Have the edge's activity follow an occurrence from one stage to another."""
    activity, before, after = graph.activity, window.stages[old], window.stages[new]
    if activity.has_weights and before.halvings != after.halvings:
        add_weight(graph, edge, (weight >> after.halvings) - (weight >> before.halvings))
    if activity.has_periods and before.period != after.period:
        for period, occurrences in ((before.period, -1), (after.period, +1)):
            if period != NONE and count_in_period(activity, edge.number, edge.source, period, occurrences):
                touch_node(graph, edge.source)


@kernel
def _schedule(window: SlidingWindow, graph: Graph, edge: int, time: int, weight: int, stage: int) -> None:
    due = slide_end(window, time + window.stages[stage].end - 1) - window.slide
    occurrence = add_occurrence(window.schedule, due, time, weight)
    occurrence.edge, occurrence.generation = edge, generation_of(graph, edge)


@kernel
def remember(window: SlidingWindow, graph: Graph, edge: Edge, time: int, weight: int) -> None:
    """Note one occurrence of `edge`, which the window holds, to decay and expire it later."""
    stage = _stage_at(window, window.end - time)
    window.ends = grown(window.ends, graph.edge_slots, 0)
    window.ends[edge.number].source, window.ends[edge.number].target = edge.source, edge.target
    _move(window, graph, edge, weight, _outside(window), stage)
    _schedule(window, graph, edge.number, time, weight, stage)


@kernel
def still_counts(graph: Graph, occurrence: Occurrence) -> bool:
    """False for an occurrence that a removal took before it could expire."""
    return bool(occurrence.generation == generation_of(graph, occurrence.edge))


@kernel
def next_expiry(window: SlidingWindow, graph: Graph) -> int:
    """The first time at which an occurrence has left its stage, or NEVER."""
    schedule = window.schedule
    while schedule.size and not still_counts(graph, occurrences_of(schedule, 0)[-1]):
        drop_occurrences(schedule, 1)
    due: int = schedule.heap[0].due if schedule.size else NEVER
    return due


@kernel
def _age(window: SlidingWindow, graph: Graph, edge: Edge, time: int, weight: int, old_end: int) -> None:
    """Move an occurrence that is due to the stage of its age, or out of the graph."""
    stage = _stage_at(window, window.end - time)
    _move(window, graph, edge, weight, _stage_at(window, old_end - time), stage)
    if stage == _outside(window):
        set_occurrences(graph, edge, count_occurrences(graph, edge.number) - 1)
    else:
        _schedule(window, graph, edge.number, time, weight, stage)


@kernel
def _prefetch(window: SlidingWindow, graph: Graph, occurrences: Records, place: int) -> None:
    """For a loop that is at `place`, start to load what the next occurrences need. Most are at the same stage."""
    stage = _stage_at(window, window.end - time_at(window.schedule, 0, place))
    later = _edge_of(window, occurrences[place + 2 * _AHEAD])
    prefetch_item(window.ends, occurrences[place + 3 * _AHEAD].edge)
    prefetch_item(graph.generations, later.number)
    prefetch_activity(graph.activity, later.number, later.source)
    if window.stages[stage].halvings == window.stages[stage - 1].halvings:
        prefetch_record(graph.nodes, later.source)
        return
    prefetch_edge(graph, later)
    if graph.activity.has_strengths and stage != _outside(window):
        prefetch_strength(graph, _edge_of(window, occurrences[place + _AHEAD]))
    else:
        prefetch_row(graph, _edge_of(window, occurrences[place + _AHEAD]))


@kernel
def _age_first_cohort(window: SlidingWindow, graph: Graph, old_end: int) -> None:
    occurrences = occurrences_of(window.schedule, 0)
    for place, occurrence in enumerate(occurrences):
        if place + 3 * _AHEAD < len(occurrences):
            _prefetch(window, graph, occurrences, place)
        if still_counts(graph, occurrence):
            time, weight = time_at(window.schedule, 0, place), weight_at(window.schedule, 0, place)
            _age(window, graph, _edge_of(window, occurrence), time, weight, old_end)
    drop_occurrences(window.schedule, len(occurrences))


@kernel
def move_bounds(window: SlidingWindow, time: int) -> None:
    """Move the window on until it holds `time`."""
    window.newest = max(window.newest, time)
    if time >= window.end:
        window.end = slide_end(window, time)


@kernel
def advance(window: SlidingWindow, graph: Graph, time: int) -> None:
    """Move its bounds, and take from the graph what that leaves behind."""
    old_end = window.end
    move_bounds(window, time)
    while time >= old_end and next_expiry(window, graph) <= time:
        _age_first_cohort(window, graph, old_end)
