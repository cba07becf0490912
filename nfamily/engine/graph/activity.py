"""What `--half-life`, `--weighted` and `--weights auto` keep beside the graph: weights, and when nodes were active.

Every sum is in integers, so it is the same in any order, and an occurrence leaves it without a trace.
"""

import math
from typing import Annotated

import numpy as np

from nfamily.compiled import Ints, Records, Struct, grown, kernel, struct
from nfamily.compiled.memory import prefetch_item

FRESH = 1 << 30  # The weight of a plain occurrence that has not decayed.
HEAVIEST = 1 << 62  # An occurrence, and an edge with all of its own, counts at most this much.
PERIODS = 4  # `auto` cuts the window into so many equal parts.

EDGE_ACTIVITY = np.dtype(
    [
        ("weight", np.int64),  # the sum over its occurrences, less its `carries`
        ("strength", np.int64),  # in the unit of thresholds
    ]
)

NODE_ACTIVITY = np.dtype(
    [
        ("strength", np.int64),  # the sum over its outgoing edges
        ("rounded_strength", np.int64),  # what its incoming edges go by
        ("active_periods", np.int64),  # what its outgoing edges go by
    ]
)


@struct
class Activity(Struct):
    """The arrays stay empty under the rules that do not need them."""

    has_weights: bool  # Not every occurrence counts 1: it decays, or `is_weighted`.
    is_weighted: bool
    has_strengths: bool
    has_periods: bool
    edges: Annotated[Records, EDGE_ACTIVITY]
    nodes: Annotated[Records, NODE_ACTIVITY]
    carries: Ints  # by edge, in units of `HEAVIEST`; empty until a sum passes that
    # `PERIODS` counts for each edge: its occurrences in each. And for each node: those of its outgoing edges.
    edge_periods: Ints
    node_periods: Ints


@kernel
def fit_activity(activity: Activity, node_slots: int, edge_slots: int) -> None:
    if len(activity.edges) < edge_slots:
        activity.edges = grown(activity.edges, edge_slots, 0)
        activity.edge_periods = grown(activity.edge_periods, activity.has_periods * PERIODS * len(activity.edges), 0)
    if len(activity.nodes) < node_slots:
        activity.nodes = grown(activity.nodes, node_slots, 0)
        activity.node_periods = grown(activity.node_periods, activity.has_periods * PERIODS * len(activity.nodes), 0)


@kernel
def fixed_weight(weight: float) -> int:
    """An event's weight in the unit of the sums. NaN stands for none."""
    return FRESH if math.isnan(weight) else round(min(weight * FRESH, HEAVIEST))


@kernel
def add_weight(activity: Activity, edge: int, weight: int) -> None:
    """Or take it, if negative."""
    total = activity.edges[edge].weight + weight
    activity.edges[edge].weight = total % HEAVIEST
    if total // HEAVIEST:
        activity.carries = grown(activity.carries, edge + 1, 0)
        activity.carries[edge] += total // HEAVIEST


@kernel
def summed_weight(activity: Activity, edge: int) -> int:
    return HEAVIEST if edge < len(activity.carries) and activity.carries[edge] else activity.edges[edge].weight


@kernel
def prefetch_activity(activity: Activity, edge: int, source: int) -> None:
    if activity.has_weights:
        prefetch_item(activity.edges, edge)
        prefetch_item(activity.edge_periods, PERIODS * edge)
        prefetch_item(activity.node_periods, PERIODS * source)


@kernel
def count_in_period(activity: Activity, edge: int, source: int, period: int, occurrences: int) -> bool:
    """Add occurrences, or take them if negative. Returns whether the source's first one there came or its last went."""
    before = activity.node_periods[PERIODS * source + period]
    activity.edge_periods[PERIODS * edge + period] += occurrences
    activity.node_periods[PERIODS * source + period] += occurrences
    return bool((before == 0) != (before + occurrences == 0))


@kernel
def count_active_periods(activity: Activity, node: int) -> int:
    active = 0
    for period in range(PERIODS):
        active += activity.node_periods[PERIODS * node + period] > 0
    return active


@kernel
def forget_occurrences(activity: Activity, edge: int, source: int) -> None:
    activity.edges[edge].weight = 0
    activity.carries[edge : edge + 1] = 0
    if activity.has_periods:
        for period in range(PERIODS):
            count_in_period(activity, edge, source, period, -activity.edge_periods[PERIODS * edge + period])
