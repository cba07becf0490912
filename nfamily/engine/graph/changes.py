"""The net effect of a batch: what differs between the staged and the settled graph, and the step to the former.

`collect_changes` leaves the graph as it was, so a model can still search the old one. `settle` makes it the new one.
"""

import math

import numpy as np

from nfamily.compiled import Ints, Struct, kernel, struct
from nfamily.compiled.collections import Stack, contents, push
from nfamily.compiled.lists import column, prefetch_end, prefetch_head, prefetch_rows, size_of
from nfamily.compiled.memory import copy_items, prefetch_record, scratch
from nfamily.compiled.optional import value_at, with_value
from nfamily.engine.graph.adjacency import (
    COIN_KEY,
    EDGE_ID,
    NEIGHBOUR,
    SETTLED_STRENGTH,
    STRENGTH,
    THRESHOLD,
    Graph,
    edge_into,
    first_touched_row,
    prefetch_out_row,
    prefetch_unlinking,
    probability,
    settled_divisor,
    settled_probability,
    shared_probability,
    sort_touched_nodes,
    unlink_edge,
)
from nfamily.engine.graph.coins import CERTAIN, threshold_of
from nfamily.engine.graph.strengths import (
    count_new_strengths,
    follow_periods,
    has_new_divisor,
    settle_strengths,
    staged_divisor,
    write_divided,
)
from nfamily.engine.graph.updates import is_candidate, node_exists
from nfamily.engine.graph.weights import own_probability, staged_probability

# Published probabilities are rounded, so a sum that means 1 may be a little above it.
_OVERLOAD = CERTAIN + CERTAIN // 1000
_AHEAD = 16  # nodes between the steps of fetching one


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
    is_complete: bool  # `complete_batch` has run, and `settle` has not
    # Filled by `settle`:
    count: int  # edges that came, went or changed their own p; nodes that did so without an edge, or in eligibility
    unused: Stack  # node numbers that are free again

    def free_rows(self) -> None:
        self.edge = self.source = self.coin_key = self.before = self.after = np.empty(0, np.int32)
        self.rows = self.targets.size = 0


@kernel
def rows_of(changes: Changes, group: int) -> slice:
    """The rows of `targets[group]`."""
    return slice(changes.bounds.values[group], changes.bounds.values[group + 1])


@kernel
def _reweighs(graph: Graph, node: int) -> bool:
    """Whether any edge into `node` may change, touched or not. Under degree weights, they change together."""
    record = graph.nodes[node]
    if graph.activity.has_strengths:
        return record.has_new_strengths or has_new_divisor(graph, node)
    return bool(graph.follows_in_degree and record.in_degree != record.settled_in_degree)


@kernel
def _first_changed_row(graph: Graph, node: int) -> int:
    return 0 if _reweighs(graph, node) else first_touched_row(graph, node)


@kernel
def _prefetch(graph: Graph, nodes: Ints, place: int) -> None:
    """For a loop that is at `place` in `nodes`, start to load those that it will soon read."""
    if place + 2 * _AHEAD < len(nodes):
        prefetch_record(graph.nodes, nodes[place + 2 * _AHEAD])
        prefetch_head(graph.incoming, nodes[place + 2 * _AHEAD])
        node = nodes[place + _AHEAD]
        for which in range(graph.incoming.width if graph.nodes[node].touched_rows else 0):
            prefetch_end(graph.incoming, node, which)
        for which in range(THRESHOLD, graph.incoming.width if _reweighs(graph, node) else 0):
            prefetch_rows(graph.incoming, node, which)


@kernel
def _goes_by_strength(graph: Graph, node: int) -> bool:
    """Whether each edge into `node` has the p of its strength. Then its list says all."""
    return graph.activity.has_strengths and not graph.nodes[node].was_given_p


@kernel
def _shares_p(graph: Graph, node: int) -> bool:
    """Whether each edge into `node` has `shared_probability`. Then their records, far apart, need not be read."""
    return graph.shares_p and not graph.nodes[node].was_given_p


@kernel
def _has_ended_edges(graph: Graph, node: int) -> bool:
    return bool(size_of(graph.incoming, node) > graph.nodes[node].in_degree)


@kernel
def _write_staged_thresholds(graph: Graph, node: int, thresholds: Ints) -> None:
    """One for each edge into `node`."""
    first = 0
    if _shares_p(graph, node):
        thresholds[:] = threshold_of(shared_probability(graph, graph.nodes[node].in_degree))
        first = first_touched_row(graph, node) if _has_ended_edges(graph, node) else len(thresholds)
    for row in range(first, len(thresholds)):
        thresholds[row] = threshold_of(staged_probability(graph, edge_into(graph, node, row)))


@kernel
def _make_room(changes: Changes, rows: int) -> None:
    changes.edge, changes.source = scratch(changes.edge, rows), scratch(changes.source, rows)
    changes.coin_key, changes.before = scratch(changes.coin_key, rows), scratch(changes.before, rows)
    changes.after = scratch(changes.after, rows)


@kernel
def _most_rows(graph: Graph, nodes: Ints) -> int:
    rows = 0
    for node in nodes:
        rows += size_of(graph.incoming, node) - _first_changed_row(graph, node)
    return rows


@kernel
def _collect_all_edges_into(graph: Graph, changes: Changes, node: int) -> None:
    rows = slice(changes.rows, changes.rows + size_of(graph.incoming, node))
    copy_items(column(graph.incoming, node, EDGE_ID), changes.edge[rows])
    copy_items(column(graph.incoming, node, NEIGHBOUR), changes.source[rows])
    copy_items(column(graph.incoming, node, COIN_KEY), changes.coin_key[rows])
    copy_items(column(graph.incoming, node, THRESHOLD), changes.before[rows])
    _write_staged_thresholds(graph, node, changes.after[rows])
    changes.rows = rows.stop


@kernel
def _collect_edge(graph: Graph, changes: Changes, node: int, row: int, p: float) -> None:
    edge, end = edge_into(graph, node, row), changes.rows
    changes.edge[end], changes.source[end] = edge.number, edge.source
    changes.coin_key[end] = column(graph.incoming, node, COIN_KEY)[row]
    changes.before[end], changes.after[end] = column(graph.incoming, node, THRESHOLD)[row], threshold_of(p)
    changes.rows += 1


@kernel
def _collect_by_strength(graph: Graph, changes: Changes, node: int) -> None:
    staged, settled = column(graph.incoming, node, STRENGTH), column(graph.incoming, node, SETTLED_STRENGTH)
    divisor, old_divisor = staged_divisor(graph, node), settled_divisor(graph, node)
    for row in range(_first_changed_row(graph, node), len(staged)):
        if staged[row] / divisor != settled[row] / old_divisor:
            _collect_edge(graph, changes, node, row, staged[row] / divisor)


@kernel
def _collect_one_by_one(graph: Graph, changes: Changes, node: int) -> None:
    for row in range(_first_changed_row(graph, node), size_of(graph.incoming, node)):
        edge = edge_into(graph, node, row)
        p = staged_probability(graph, edge)
        if p != probability(graph, edge):
            _collect_edge(graph, changes, node, row, p)


@kernel
def _collect_edges_into(graph: Graph, changes: Changes, node: int) -> None:
    start = changes.rows
    if _goes_by_strength(graph, node):
        _collect_by_strength(graph, changes, node)
    elif graph.follows_in_degree and _reweighs(graph, node):
        _collect_all_edges_into(graph, changes, node)
    else:
        _collect_one_by_one(graph, changes, node)
    if changes.rows > start:
        push(changes.targets, node)
        push(changes.bounds, changes.rows)


@kernel
def complete_batch(graph: Graph, changes: Changes) -> None:
    """Stage what follows from the batch as a whole. After this, no more nodes are touched."""
    if not changes.is_complete:
        changes.is_complete = True
        sort_touched_nodes(graph)
        if graph.activity.has_periods:
            follow_periods(graph, changes.targets)
            sort_touched_nodes(graph)


@kernel
def collect_changes_into(graph: Graph, changes: Changes, nodes: Ints) -> None:
    """For a model to which only the edges into some of the touched nodes matter. The batch is complete."""
    changes.rows = changes.targets.size = changes.bounds.size = changes.appeared.size = changes.vanished.size = 0
    changes.enlisted.size = changes.retired.size = 0
    for node in contents(graph.touched_nodes):
        if node_exists(graph, node) != graph.nodes[node].present:
            push(changes.vanished if graph.nodes[node].present else changes.appeared, node)
        if is_candidate(graph, node) != graph.nodes[node].candidate:
            push(changes.retired if graph.nodes[node].candidate else changes.enlisted, node)
    push(changes.bounds, 0)
    _make_room(changes, _most_rows(graph, nodes))
    for place, node in enumerate(nodes):
        _prefetch(graph, nodes, place)
        _collect_edges_into(graph, changes, node)


@kernel
def collect_changes(graph: Graph, changes: Changes) -> None:
    complete_batch(graph, changes)
    collect_changes_into(graph, changes, contents(graph.touched_nodes))


@kernel
def _settle_own_probabilities(graph: Graph, node: int, first: int) -> int:
    """Returns how many of the edges into `node` that stay, from row `first`, have a new one."""
    changed = 0
    for row in range(first, size_of(graph.incoming, node)):
        edge = edge_into(graph, node, row)
        if graph.edges[edge.number].occurrences:
            p, old = own_probability(graph, edge), value_at(graph.settled_p, edge.number)
            if graph.activity.has_strengths:
                is_same = staged_probability(graph, edge) == settled_probability(graph, edge)
            else:
                is_same = p == old or (math.isnan(p) and math.isnan(old))
            changed += int(row < graph.nodes[node].settled_in_degree and not is_same)
            graph.settled_p = with_value(graph.settled_p, edge.number, p)
    return changed


@kernel
def _prefetch_ended(graph: Graph, nodes: Ints, place: int) -> None:
    """After `_prefetch`, for the first touched edge into each node that loses one. As a rule, that is the one."""
    if place + _AHEAD < len(nodes):
        later, sooner = nodes[place + _AHEAD // 2], nodes[place + _AHEAD // 4]
        if _has_ended_edges(graph, later):
            prefetch_unlinking(graph, edge_into(graph, later, first_touched_row(graph, later)))
        if _has_ended_edges(graph, sooner):
            prefetch_out_row(graph, edge_into(graph, sooner, first_touched_row(graph, sooner)))


@kernel
def _unlink_ended_edges(graph: Graph, node: int) -> int:
    """Returns how many of them were in the settled graph. It goes backwards, so no row moves before its turn."""
    row, gone = size_of(graph.incoming, node), 0
    while _has_ended_edges(graph, node):
        row -= 1
        edge = edge_into(graph, node, row)
        if graph.edges[edge.number].occurrences == 0:
            gone += int(row < graph.nodes[node].settled_in_degree)
            unlink_edge(graph, edge)
    return gone


@kernel
def _total(thresholds: Ints) -> int:
    total = 0
    for row in range(len(thresholds)):
        total += thresholds[row]
    return total


@kernel
def _settle_thresholds(graph: Graph, node: int, first: int) -> int:
    """Write those of the edges into `node`, from row `first`, and return their sum."""
    thresholds = column(graph.incoming, node, THRESHOLD)[first:]
    if _shares_p(graph, node):
        thresholds[:] = threshold = threshold_of(shared_probability(graph, graph.nodes[node].in_degree))
        return threshold * len(thresholds)
    if _goes_by_strength(graph, node):
        write_divided(column(graph.incoming, node, STRENGTH)[first:], settled_divisor(graph, node), thresholds)
    else:
        for row in range(len(thresholds)):
            thresholds[row] = threshold_of(settled_probability(graph, edge_into(graph, node, first + row)))
    return _total(thresholds)


@kernel
def _settle_edges_into(graph: Graph, changes: Changes, node: int) -> None:
    record, first = graph.nodes[node], _first_changed_row(graph, node)
    kept_inflow = record.inflow - _total(column(graph.incoming, node, THRESHOLD)[first:]) if first else 0
    if _goes_by_strength(graph, node):
        changes.count += count_new_strengths(graph, node, first)
    elif not _shares_p(graph, node):
        changes.count += _settle_own_probabilities(
            graph, node, first_touched_row(graph, node) if graph.shares_p else first
        )
    if graph.activity.has_strengths:
        settle_strengths(graph, node, first)
    gone, rise = _unlink_ended_edges(graph, node), record.in_degree - record.settled_in_degree
    came = gone + rise
    changes.count += gone + came
    graph.edge_count += rise
    record.settled_in_degree, record.touched_rows = record.in_degree, 0

    inflow = kept_inflow + _settle_thresholds(graph, node, first)
    graph.overloaded_nodes += int(inflow > _OVERLOAD) - int(record.inflow > _OVERLOAD)
    record.inflow = inflow


@kernel
def settle(graph: Graph, changes: Changes) -> None:
    """Make the staged graph the settled one. A model that starts from scratch need not collect the changes first."""
    complete_batch(graph, changes)
    changes.is_complete = False
    changes.count = changes.unused.size = 0
    touched = contents(graph.touched_nodes)
    for place, node in enumerate(touched):
        _prefetch(graph, touched, place)
        _prefetch_ended(graph, touched, place)
        record = graph.nodes[node]
        if record.touched_rows or _reweighs(graph, node):
            _settle_edges_into(graph, changes, node)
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
