"""The nodes whose audience in the window's last quarter most exceeds their mean in the other three.

It takes one pass over the window's occurrences, which is less than a copy of the graph would.
"""

import numpy as np

from nfamily.compiled import Ints, Longs, kernel
from nfamily.compiled.text_table import Bytes
from nfamily.engine.graph.adjacency import Graph
from nfamily.engine.staging import LocalStaging
from nfamily.engine.window.expiry import SlidingWindow, still_counts
from nfamily.engine.window.schedule import occurrences_of, time_at
from nfamily.questions.movers import MAX_RISING, Riser

_EARLIER = 3  # quarters


def find_rising(staging: LocalStaging) -> list[Riser]:
    """The highest rise first, and ties as among seeds. Without a window there are none."""
    graph, ids, labels = staging.graph, staging.ids, staging.profiles.labels
    last, earlier = np.zeros((2, graph.node_slots), np.int32)
    _count_audiences(staging.window, graph, np.zeros(graph.edge_slots, np.uint8), last, earlier)
    rises = _EARLIER * last - earlier
    nodes = np.flatnonzero(rises > 0).astype(np.int32)
    keys = np.empty(len(nodes), np.int64)
    _list_keys(graph, nodes, keys)
    if len(nodes) > MAX_RISING:
        is_high = rises[nodes] >= np.partition(rises[nodes], -MAX_RISING)[-MAX_RISING]
        nodes, keys = nodes[is_high], keys[is_high]
    nodes = nodes[np.lexsort((keys, -rises[nodes]))[:MAX_RISING]]
    figures = zip(ids.names(nodes), last[nodes].tolist(), (earlier[nodes] / _EARLIER).tolist(), strict=True)
    return [
        Riser(node=node, label=labels.get(node), audience=audience, before=before, rise=audience - before)
        for node, audience, before in figures
    ]


@kernel
def _count_audiences(window: SlidingWindow, graph: Graph, seen: Bytes, last: Ints, earlier: Ints) -> None:
    """`earlier` gets the sum of the three quarters. `seen` has, for each edge, a bit for each quarter."""
    start = window.end - window.length
    for cohort in range(window.schedule.cohorts):
        for row, occurrence in enumerate(occurrences_of(window.schedule, cohort)):
            quarter = (time_at(window.schedule, cohort, row) - start) * (_EARLIER + 1) // window.length
            if still_counts(graph, occurrence) and not seen[occurrence.edge] & 1 << quarter:
                seen[occurrence.edge] |= 1 << quarter
                audiences = last if quarter == _EARLIER else earlier
                audiences[window.ends[occurrence.edge].source] += 1


@kernel
def _list_keys(graph: Graph, nodes: Ints, keys: Longs) -> None:
    for row, node in enumerate(nodes):
        keys[row] = graph.nodes[node].key
