"""The net effect of a batch: what differs between the staged and the settled graph, and the step to the former.

`collect_changes` leaves the graph as it was, so a model can still search the old one. `settle` makes it the new one.
"""

import math

from nfamily.compiled import NONE, Ints, Struct, grown, kernel, struct
from nfamily.compiled.collections import Stack, contents, push
from nfamily.compiled.lists import column, size_of
from nfamily.graph.adjacency import COIN_KEY, EDGE_ID, NEIGHBOUR, THRESHOLD, Graph, edges_into, probability, unlink_edge
from nfamily.graph.coins import CERTAIN, threshold_of
from nfamily.graph.strengths import update_strengths
from nfamily.graph.updates import is_candidate, node_exists
from nfamily.graph.weights import AUTO, DEGREE, own_probability, staged_probability

# Published probabilities are rounded, so a sum that means 1 may be a little above it.
_OVERLOAD = CERTAIN + CERTAIN // 1000


@struct
class Changes(Struct):
    """The edges whose probability may have changed, one a row, grouped by target; and the nodes that came and went.

    The rows of `targets[i]` run from `bounds[i]` to `bounds[i + 1]`. Until `settle`, a row's old and new p are the
    `probability` and the `staged_probability` of its edge.
    """

    targets: Stack
    bounds: Stack
    edge: Ints
    source: Ints
    coin_key: Ints
    before: Ints  # thresholds
    after: Ints
    rows: int
    appeared: Stack
    vanished: Stack
    enlisted: Stack  # the nodes that may be seeds now, and before were absent or excluded
    retired: Stack  # the other way round
    is_collected: bool  # and not yet settled
    # Filled by `settle`:
    count: int  # edges that came, went or changed their own p; nodes that did so without an edge, or in eligibility
    unused: Stack  # node numbers that are free again


@kernel
def rows_of(changes: Changes, group: int) -> slice:
    """The rows of `targets[group]`."""
    return slice(changes.bounds.values[group], changes.bounds.values[group + 1])


@kernel
def _reweighs(graph: Graph, node: int) -> bool:
    """Whether the edges into `node` change together, as they do under degree weights."""
    record = graph.nodes[node]
    return bool(graph.weight_rule == DEGREE and record.in_degree != record.settled_in_degree)


@kernel
def _write_staged_thresholds(graph: Graph, node: int, thresholds: Ints) -> None:
    """One for each edge into `node`, under degree weights. Edge records are far apart, so it reads few of them."""
    record = graph.nodes[node]
    if record.was_given_p:
        for row, edge in enumerate(edges_into(graph, node)):
            thresholds[row] = threshold_of(staged_probability(graph, edge))
        return
    thresholds[:] = threshold_of(1.0 / max(record.in_degree, 1))
    edge = record.first_touched
    while edge != NONE:
        if graph.edges[edge].occurrences == 0:
            thresholds[graph.edges[edge].in_row] = 0
        edge = graph.edges[edge].next_touched


@kernel
def _copy(values: Ints, into: Ints, end: int) -> Ints:
    into = grown(into, end + len(values), 0)
    tail = into[end:]
    for row in range(len(values)):
        tail[row] = values[row]
    return into


@kernel
def _add_rows(graph: Graph, changes: Changes, node: int, first: int, count: int) -> Ints:
    """Add `count` edges into `node`, from row `first` of its list. Returns the new thresholds, to be filled."""
    rows, end = slice(first, first + count), changes.rows
    changes.edge = _copy(column(graph.incoming, node, EDGE_ID)[rows], changes.edge, end)
    changes.source = _copy(column(graph.incoming, node, NEIGHBOUR)[rows], changes.source, end)
    changes.coin_key = _copy(column(graph.incoming, node, COIN_KEY)[rows], changes.coin_key, end)
    changes.before = _copy(column(graph.incoming, node, THRESHOLD)[rows], changes.before, end)
    changes.after = grown(changes.after, end + count, 0)
    changes.rows += count
    return changes.after[end : end + count]


@kernel
def _add_row(graph: Graph, changes: Changes, edge: int, after: int) -> None:
    """`_add_rows` for one edge, which is several times as quick unless the columns have to grow."""
    record, row = graph.edges[edge], changes.rows
    if row == len(changes.after):
        _add_rows(graph, changes, record.target, record.in_row, 1)[0] = after
        return
    changes.edge[row], changes.source[row], changes.after[row] = edge, record.source, after
    changes.coin_key[row] = column(graph.incoming, record.target, COIN_KEY)[record.in_row]
    changes.before[row] = column(graph.incoming, record.target, THRESHOLD)[record.in_row]
    changes.rows += 1


@kernel
def _collect_edges_into(graph: Graph, changes: Changes, node: int) -> None:
    if _reweighs(graph, node):
        _write_staged_thresholds(graph, node, _add_rows(graph, changes, node, 0, size_of(graph.incoming, node)))
        return
    edge = graph.nodes[node].first_touched
    while edge != NONE:
        p = staged_probability(graph, edge)
        if p != probability(graph, edge):
            _add_row(graph, changes, edge, threshold_of(p))
        edge = graph.edges[edge].next_touched


@kernel
def collect_changes(graph: Graph, changes: Changes) -> None:
    if graph.weight_rule == AUTO:
        update_strengths(graph)
    changes.is_collected = True
    changes.rows = changes.targets.size = changes.bounds.size = changes.appeared.size = changes.vanished.size = 0
    changes.enlisted.size = changes.retired.size = 0
    push(changes.bounds, 0)
    for node in contents(graph.touched_nodes):
        if node_exists(graph, node) != graph.nodes[node].present:
            push(changes.vanished if graph.nodes[node].present else changes.appeared, node)
        if is_candidate(graph, node) != graph.nodes[node].candidate:
            push(changes.retired if graph.nodes[node].candidate else changes.enlisted, node)
        rows = changes.rows
        _collect_edges_into(graph, changes, node)
        if changes.rows > rows:
            push(changes.targets, node)
            push(changes.bounds, changes.rows)


@kernel
def _settle_edge(graph: Graph, edge: int) -> bool:
    """Returns whether the edge itself changed."""
    record = graph.edges[edge]
    exists, p = record.occurrences > 0, own_probability(graph, edge)
    same_p = p == record.settled_p or (math.isnan(p) and math.isnan(record.settled_p))
    changed = exists != record.present or not same_p
    graph.edge_count += int(exists) - int(record.present)
    record.present, record.settled_p, record.touched = exists, p, False

    thresholds, threshold = (
        column(graph.incoming, record.target, THRESHOLD),
        threshold_of(staged_probability(graph, edge)),
    )
    graph.nodes[record.target].inflow += threshold - thresholds[record.in_row]
    thresholds[record.in_row] = threshold
    if not exists:
        unlink_edge(graph, edge)
    return bool(changed)


@kernel
def _settle_edges_into(graph: Graph, changes: Changes, node: int) -> None:
    record = graph.nodes[node]
    graph.overloaded_nodes -= int(record.inflow > _OVERLOAD)
    while record.first_touched != NONE:
        edge, record.first_touched = record.first_touched, graph.edges[record.first_touched].next_touched
        changes.count += int(_settle_edge(graph, edge))
    if _reweighs(graph, node):
        thresholds = column(graph.incoming, node, THRESHOLD)
        _write_staged_thresholds(graph, node, thresholds)
        inflow = 0
        for row in range(len(thresholds)):
            inflow += thresholds[row]
        record.inflow = inflow
    record.settled_in_degree = record.in_degree
    graph.overloaded_nodes += int(record.inflow > _OVERLOAD)


@kernel
def settle(graph: Graph, changes: Changes) -> None:
    """Make the staged graph the settled one. A model that starts from scratch need not collect the changes first."""
    if graph.weight_rule == AUTO and not changes.is_collected:
        update_strengths(graph)
    changes.is_collected = False
    changes.count = changes.unused.size = 0
    for node in contents(graph.touched_nodes):
        _settle_edges_into(graph, changes, node)
        record = graph.nodes[node]
        exists, connected = node_exists(graph, node), record.in_degree > 0 or record.out_degree > 0
        candidate = is_candidate(graph, node)
        changes.count += int(exists != record.present and not connected and not record.connected)
        changes.count += int(exists and record.present and candidate != record.candidate)
        graph.candidate_count += int(candidate) - int(record.candidate)
        record.candidate = candidate
        graph.node_count += int(exists) - int(record.present)
        record.present, record.connected, record.touched = exists, connected, False
        if not exists:
            push(changes.unused, node)
    graph.touched_nodes.size = graph.touched_edges = 0
