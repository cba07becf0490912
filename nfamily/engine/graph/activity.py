"""What `--half-life`, `--weighted`, `auto` and `forecast` keep beside the graph: weights, and when nodes were active.

Every sum is in integers, so it is the same in any order, and an occurrence leaves it without a trace.
"""

import math
from typing import Annotated

import numpy as np

from nfamily.compiled import Floats, Records, Struct, grown, kernel, struct
from nfamily.compiled.memory import prefetch_item, prefetch_record

FRESH = 1 << 30  # The weight of a plain occurrence that has not decayed.
HEAVIEST = 1 << 62  # An occurrence, and an edge with all of its own, counts at most this much.
PERIODS = 4  # A rule with strengths cuts the window into so many parts.
_MOST_IN_PERIOD = 1 << 16

# Over an edge's occurrences: the sum of their weights, and how many there are in each period.
EDGE_ACTIVITY = np.dtype([("weight", np.int64), ("periods", np.uint16, (PERIODS,))])

NODE_ACTIVITY = np.dtype(
    [
        ("strength", np.int64),  # the sum over its outgoing edges
        ("rounded_strength", np.float32),  # settled: what its incoming edges go by; it has few significant bits
        ("grade", np.int32),  # of steadiness: what its outgoing edges go by
        ("audiences", np.int32, (PERIODS,)),  # how many of its outgoing edges occurred in each period
    ]
)


@struct
class Activity(Struct):
    """The arrays stay empty under the rules that do not need them."""

    has_weights: bool  # Not every occurrence counts 1: it decays, or `is_weighted`.
    is_weighted: bool
    has_strengths: bool
    has_periods: bool
    # Those of the `StrengthRule`:
    rate: float
    steadiness: Floats
    newest_weight: float
    forecast_divisor: float
    edges: Annotated[Records, EDGE_ACTIVITY]
    carries: Annotated[Records, EDGE_ACTIVITY]  # how often each of those sums has run over; empty until one does
    nodes: Annotated[Records, NODE_ACTIVITY]


@kernel
def prefetch_activity(activity: Activity, edge: int, source: int) -> None:
    if activity.has_weights:
        prefetch_item(activity.edges, edge)
    if activity.has_strengths:
        prefetch_record(activity.nodes, source)


@kernel
def fixed_weight(weight: float) -> int:
    """An event's weight in the unit of the sums. NaN stands for none."""
    return FRESH if math.isnan(weight) else round(min(weight * FRESH, HEAVIEST))


@kernel
def add_to_weight(activity: Activity, edge: int, weight: int) -> None:
    """Or take from it, if negative."""
    carry, activity.edges[edge].weight = divmod(activity.edges[edge].weight + weight, HEAVIEST)
    if carry:
        activity.carries = grown(activity.carries, edge + 1, 0)
        activity.carries[edge].weight += carry


@kernel
def summed_weight(activity: Activity, edge: int) -> int:
    return HEAVIEST if edge < len(activity.carries) and activity.carries[edge].weight else activity.edges[edge].weight


@kernel
def _occurs_in(activity: Activity, edge: int, period: int) -> int:
    has_carry = edge < len(activity.carries) and activity.carries[edge].periods[period] > 0
    return int(has_carry or activity.edges[edge].periods[period] > 0)


@kernel
def count_in_period(activity: Activity, edge: int, source: int, period: int, occurrences: int) -> bool:
    """Add occurrences, or take them if negative. Returns whether that may change the source's grade."""
    of_edge, audiences = activity.edges[edge].periods, activity.nodes[source].audiences
    occurred = _occurs_in(activity, edge, period)
    carry, of_edge[period] = divmod(of_edge[period] + occurrences, _MOST_IN_PERIOD)
    if carry:
        activity.carries = grown(activity.carries, edge + 1, 0)
        activity.carries[edge].periods[period] += carry
    rise = _occurs_in(activity, edge, period) - occurred
    audiences[period] += rise
    return bool(rise and (activity.forecast_divisor or audiences[period] == rise or audiences[period] == 0))


@kernel
def forget_occurrences(activity: Activity, edge: int, source: int) -> None:
    for period in range(PERIODS if activity.has_periods else 0):
        activity.nodes[source].audiences[period] -= _occurs_in(activity, edge, period)
    for sums in (activity.edges, activity.carries):
        if edge < len(sums):
            sums[edge].weight = 0
            for period in range(PERIODS):
                sums[edge].periods[period] = 0
