"""The mutable graph, in arrays.

It has two states at once. Updates alter the *staged* one; searches see the *settled* one, which is the graph as of
the last batch. An edge that is only staged is in the lists already, with probability 0.

The order of a node's incoming list says what the next batch has to look at. First come the `settled_in_degree` edges
of the settled graph, then the new ones. The last `touched_rows` are those that were updated, which includes the new.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from nfamily.compiled import NONE, Floats, Ints, Records, Struct, grown, kernel, struct
from nfamily.compiled.collections import Stack, pop, push
from nfamily.compiled.lanes import find
from nfamily.compiled.lists import (
    Lists,
    add_row,
    column,
    make_lists,
    prefetch_end,
    prefetch_head,
    prefetch_rows,
    remove_row,
    size_of,
    swap_rows,
    tighten,
)
from nfamily.compiled.memory import prefetch_item, prefetch_record
from nfamily.compiled.optional import value_at, with_value
from nfamily.engine.graph.activity import FRESH, Activity, summed_weight
from nfamily.engine.graph.coins import CERTAIN, mix

NODE = np.dtype(
    [
        ("key", np.int64),  # the hash of its id: it feeds the coins, and the smaller one wins a tie
        ("inflow", np.int64),  # settled: the sum of the thresholds of its incoming edges
        ("settled_in_degree", np.int32),
        ("in_degree", np.int32),
        ("out_degree", np.int32),
        ("touched_rows", np.int32),
        ("declared", np.bool_),  # by add_node, so it exists without edges
        ("present", np.bool_),  # settled: it exists
        ("connected", np.bool_),  # settled: it has an edge
        ("excluded", np.bool_),  # it may not be a seed
        ("candidate", np.bool_),  # settled: it exists, and is not excluded
        ("touched", np.bool_),
        ("has_new_strengths", np.bool_),  # in rows that are not touched
        ("was_given_p", np.bool_),  # some incoming edge may have a p of its own
    ],
    align=True,
)

EDGE = np.dtype([("in_row", np.int32), ("occurrences", np.uint8)])
MANY = 255  # With this in its record, an edge's occurrences are in `many_occurrences`.

# Columns of both `incoming` and `outgoing`; then those of `incoming` alone, which is all that a sketch reads.
NEIGHBOUR, EDGE_ID, COIN_KEY, THRESHOLD = range(4)
STRENGTH, SETTLED_STRENGTH = 4, 5  # only under a rule that `has_strengths`; in the unit of thresholds

UNLINKED = 2**31 - 1  # the `in_row` of a number that no edge has
_FEWEST_SORTED = 4096
_LONGEST_SEARCHED = 256  # In a longer outgoing list, an edge's row is looked up in `out_rows`.


class Edge(NamedTuple):
    """An edge in hand. Whoever meets its number in a list knows its ends, so its record does not repeat them."""

    source: int
    target: int
    number: int


@struct
class Graph(Struct):
    nodes: Annotated[Records, NODE]
    edges: Annotated[Records, EDGE]
    # By edge. Many graphs never need these, so each is empty, or ends early, until an edge does.
    given_p: Floats  # NaN if no event gave one
    settled_p: Floats  # NaN where `shared_probability` or a strength gives it, so that no neighbour changes it
    many_occurrences: Ints
    generations: Ints  # rises each time the edge is removed, which outdates its occurrences in the window
    out_rows: Ints  # where it was last seen in its source's list
    incoming: Lists
    outgoing: Lists
    node_slots: int  # nodes are numbered below this; not every number is in use
    edge_slots: int
    free_edges: Stack
    node_count: int  # settled
    candidate_count: int  # settled
    edge_count: int  # settled
    touched_nodes: Stack
    touched_edges: int
    pending_edges: Stack  # scratch
    overloaded_nodes: int  # settled: those whose incoming probabilities sum above 1
    # The rule of `--weights`. Only `weights.py` asks which it is; all else goes by what `WeightRule` says of it.
    weight_rule: int
    weight_parameter: float
    shares_p: bool
    follows_in_degree: bool
    activity: Activity
    has_window: bool
    random_seed: int

    def __init__(self, activity: Activity | None = None, **fields: object) -> None:
        activity = activity or Activity()
        incoming = Lists(1 + (SETTLED_STRENGTH if activity.has_strengths else THRESHOLD))
        super().__init__(incoming=incoming, outgoing=Lists(2), activity=activity, **fields)


@kernel
def edge_of(source: int, target: int, number: int) -> Edge:
    """Unlike `Edge` itself, it widens 32-bit integers, so that kernels are compiled for one kind of edge."""
    return Edge(source, target, number)


@kernel
def edge_into(graph: Graph, node: int, row: int) -> Edge:
    return edge_of(column(graph.incoming, node, NEIGHBOUR)[row], node, edges_into(graph, node)[row])


@kernel
def edge_out_of(graph: Graph, node: int, row: int) -> Edge:
    return edge_of(node, column(graph.outgoing, node, NEIGHBOUR)[row], edges_out_of(graph, node)[row])


@kernel
def count_occurrences(graph: Graph, edge: int) -> int:
    """In the staged graph; 0 for NONE."""
    count: int = 0 if edge == NONE else graph.edges[edge].occurrences
    return count if count < MANY else int(graph.many_occurrences[edge])


@kernel
def counted_occurrences(graph: Graph, edge: int) -> float:
    """The same; where they have weights, each by its own."""
    activity = graph.activity
    return summed_weight(activity, edge) / FRESH if activity.has_weights else count_occurrences(graph, edge)


@kernel
def generation_of(graph: Graph, edge: int) -> int:
    return graph.generations[edge] if edge < len(graph.generations) else 0


@kernel
def is_settled(graph: Graph, edge: Edge) -> bool:
    """Whether the edge is in the settled graph."""
    return bool(graph.edges[edge.number].in_row < graph.nodes[edge.target].settled_in_degree)


@kernel
def shared_probability(graph: Graph, in_degree: int) -> float:
    """Under a rule that `shares_p`, that of each edge into a node, unless it was given one."""
    return 1.0 / max(in_degree, 1) if graph.follows_in_degree else graph.weight_parameter


@kernel
def settled_divisor(graph: Graph, node: int) -> float:
    """Under a rule that `has_strengths`, that of each edge into a node."""
    return CERTAIN + float(np.float64(graph.activity.nodes[node].rounded_strength))


@kernel
def settled_probability(graph: Graph, edge: Edge) -> float:
    """The p of an edge that `is_settled`."""
    p = value_at(graph.settled_p, edge.number)
    if not math.isnan(p):
        return p
    if graph.shares_p:
        return shared_probability(graph, graph.nodes[edge.target].settled_in_degree)
    strength: int = column(graph.incoming, edge.target, SETTLED_STRENGTH)[graph.edges[edge.number].in_row]
    return strength / settled_divisor(graph, edge.target)


@kernel
def probability(graph: Graph, edge: Edge) -> float:
    """An edge's p in the settled graph."""
    return settled_probability(graph, edge) if is_settled(graph, edge) else 0.0


@kernel
def precedes(graph: Graph, node: int, other: int) -> bool:
    """The fixed order that breaks every tie. It depends on the two ids alone."""
    return bool(graph.nodes[node].key < graph.nodes[other].key)


@kernel
def edge_key(graph: Graph, source: int, target: int) -> int:
    return mix(mix(graph.random_seed, graph.nodes[source].key), graph.nodes[target].key)


@kernel
def touch_node(graph: Graph, node: int) -> None:
    record = graph.nodes[node]
    if not record.touched:
        record.touched = True
        push(graph.touched_nodes, node)


@kernel
def sort_touched_nodes(graph: Graph) -> None:
    """Where they are many, so that each pass over them reads the nodes' arrays in sequence."""
    touched = graph.touched_nodes
    if touched.size > max(_FEWEST_SORTED, graph.node_slots // 16):
        touched.size = 0
        for node in range(graph.node_slots):
            if graph.nodes[node].touched:
                push(touched, node)


@kernel
def first_touched_row(graph: Graph, node: int) -> int:
    row: int = size_of(graph.incoming, node) - graph.nodes[node].touched_rows
    return row


@kernel
def _touch_rows(graph: Graph, node: int, count: int) -> None:
    touch_node(graph, node)
    graph.nodes[node].touched_rows += count
    graph.touched_edges += count


@kernel
def touch_edge(graph: Graph, edge: Edge) -> None:
    """Have the next batch look at this edge's p. It may change the order of its target's incoming list."""
    record, last_untouched = graph.edges[edge.number], first_touched_row(graph, edge.target) - 1
    if record.in_row <= last_untouched:
        other = edges_into(graph, edge.target)[last_untouched]
        swap_rows(graph.incoming, edge.target, record.in_row, last_untouched)
        graph.edges[other].in_row = record.in_row
        record.in_row = last_untouched
        _touch_rows(graph, edge.target, 1)


@kernel
def touch_edges_into(graph: Graph, node: int) -> None:
    _touch_rows(graph, node, first_touched_row(graph, node))


@kernel
def make_node_slots(graph: Graph, count: int) -> None:
    if count > graph.node_slots:
        graph.node_slots = count
        graph.nodes = grown(graph.nodes, count, 0)
        graph.activity.nodes = grown(graph.activity.nodes, count * graph.activity.has_strengths, 0)
        make_lists(graph.incoming, count)
        make_lists(graph.outgoing, count)


@kernel
def open_node(graph: Graph, node: int, key: int) -> None:
    """Give the unused number `node` to the id with this key. The node does not exist until an update makes it."""
    make_node_slots(graph, node + 1)
    graph.nodes[node].key = key
    graph.nodes[node].was_given_p = graph.nodes[node].excluded = False
    touch_node(graph, node)


@kernel
def find_edge(graph: Graph, source: int, target: int) -> Edge:
    """Its number is NONE if there is none. It searches the shorter list, so a hub costs no more than its neighbour."""
    lists, owner, wanted = graph.incoming, target, source
    if size_of(graph.outgoing, source) < size_of(graph.incoming, target):
        lists, owner, wanted = graph.outgoing, source, target
    row = find(column(lists, owner, NEIGHBOUR), wanted)
    return edge_of(source, target, NONE if row == NONE else column(lists, owner, EDGE_ID)[row])


@kernel
def prefetch_ends(graph: Graph, source: int, target: int) -> None:
    """Start to load what an update of this edge reads first. Then, a little later, call `prefetch_lists`."""
    prefetch_head(graph.outgoing, source)
    prefetch_head(graph.incoming, target)
    prefetch_record(graph.nodes, source)
    if graph.activity.has_strengths:
        prefetch_record(graph.activity.nodes, source)
    prefetch_record(graph.nodes, target)


@kernel
def prefetch_lists(graph: Graph, source: int, target: int) -> None:
    if size_of(graph.outgoing, source) < size_of(graph.incoming, target):
        prefetch_rows(graph.outgoing, source, NEIGHBOUR)
    else:
        prefetch_rows(graph.incoming, target, NEIGHBOUR)
    for which in (NEIGHBOUR, EDGE_ID):
        prefetch_end(graph.outgoing, source, which)
    for which in range(graph.incoming.width):
        prefetch_end(graph.incoming, target, which)


@kernel
def prefetch_edge(graph: Graph, edge: Edge) -> None:
    """Like `prefetch_ends`, for an edge that is known. Then, a little later, call `prefetch_row`."""
    prefetch_item(graph.edges, edge.number)
    prefetch_head(graph.incoming, edge.target)
    prefetch_record(graph.nodes, edge.source)
    prefetch_record(graph.nodes, edge.target)


@kernel
def prefetch_row(graph: Graph, edge: Edge) -> None:
    for which in range(graph.incoming.width):
        prefetch_item(column(graph.incoming, edge.target, which), graph.edges[edge.number].in_row)


@kernel
def _note_out_row(graph: Graph, edge: int, row: int) -> None:
    if edge < len(graph.out_rows):
        graph.out_rows[edge] = row


@kernel
def _out_row(graph: Graph, source: int, edge: int) -> int:
    """A hub's rows are noted when it first loses an edge, so that each further loss takes constant time."""
    edges = edges_out_of(graph, source)
    if len(edges) <= _LONGEST_SEARCHED:
        return find(edges, edge)
    graph.out_rows = grown(graph.out_rows, graph.edge_slots, 0)
    if graph.out_rows[edge] >= len(edges) or edges[graph.out_rows[edge]] != edge:
        for row, other in enumerate(edges):
            graph.out_rows[other] = row
    noted: int = graph.out_rows[edge]
    return noted


@kernel
def _new_edge(graph: Graph) -> int:
    if graph.free_edges.size:
        return pop(graph.free_edges)
    graph.edge_slots += 1
    if graph.edge_slots > len(graph.edges):
        graph.edges = grown(graph.edges, graph.edge_slots, 0)
    if graph.activity.has_weights:
        graph.activity.edges = grown(graph.activity.edges, graph.edge_slots, 0)
    return graph.edge_slots - 1


@kernel
def link_edge(graph: Graph, source: int, target: int) -> Edge:
    """Put a new edge, with no occurrence yet, in the lists of both its ends."""
    edge, out_row, in_row = _new_edge(graph), add_row(graph.outgoing, source), add_row(graph.incoming, target)
    graph.edges[edge].in_row = in_row
    column(graph.outgoing, source, NEIGHBOUR)[out_row] = target
    column(graph.outgoing, source, EDGE_ID)[out_row] = edge
    column(graph.incoming, target, NEIGHBOUR)[in_row] = source
    column(graph.incoming, target, EDGE_ID)[in_row] = edge
    column(graph.incoming, target, COIN_KEY)[in_row] = edge_key(graph, source, target)
    for which in range(THRESHOLD, graph.incoming.width):
        column(graph.incoming, target, which)[in_row] = 0
    _note_out_row(graph, edge, out_row)
    touch_node(graph, source)
    _touch_rows(graph, target, 1)
    return edge_of(source, target, edge)


@kernel
def prefetch_unlinking(graph: Graph, edge: Edge) -> None:
    """Start to load what `unlink_edge` reads first. Then, a little later, call `prefetch_out_row`."""
    prefetch_item(graph.edges, edge.number)
    prefetch_item(graph.out_rows, edge.number)
    prefetch_head(graph.outgoing, edge.source)


@kernel
def prefetch_out_row(graph: Graph, edge: Edge) -> None:
    is_noted = size_of(graph.outgoing, edge.source) > _LONGEST_SEARCHED and edge.number < len(graph.out_rows)
    for which in (NEIGHBOUR, EDGE_ID):
        prefetch_item(column(graph.outgoing, edge.source, which), graph.out_rows[edge.number] if is_noted else 0)
        prefetch_end(graph.outgoing, edge.source, which)


@kernel
def unlink_edge(graph: Graph, edge: Edge) -> None:
    """In each list, the last edge takes its row."""
    in_row, out_row = graph.edges[edge.number].in_row, _out_row(graph, edge.source, edge.number)
    graph.edges[edges_into(graph, edge.target)[-1]].in_row = in_row
    remove_row(graph.incoming, edge.target, in_row)
    _note_out_row(graph, edges_out_of(graph, edge.source)[-1], out_row)
    remove_row(graph.outgoing, edge.source, out_row)
    if graph.has_window:
        tighten(graph.incoming, edge.target)
        tighten(graph.outgoing, edge.source)
    graph.edges[edge.number].in_row = UNLINKED
    graph.settled_p = with_value(graph.settled_p, edge.number, math.nan)
    push(graph.free_edges, edge.number)


@kernel
def edges_into(graph: Graph, node: int) -> Ints:
    return column(graph.incoming, node, EDGE_ID)


@kernel
def edges_out_of(graph: Graph, node: int) -> Ints:
    return column(graph.outgoing, node, EDGE_ID)
