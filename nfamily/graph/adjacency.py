"""The mutable graph, in arrays.

It has two states at once. Updates alter the *staged* one; searches see the *settled* one, which is the graph as of
the last batch. An edge that is only staged is in the lists already, with probability 0.
"""

import math
from typing import Annotated

import numpy as np

from nfamily.compiled import NONE, Ints, Records, Struct, grown, kernel, struct
from nfamily.compiled.collections import Stack, pop, push
from nfamily.compiled.lanes import find
from nfamily.compiled.lists import Lists, add_row, column, make_lists, prefetch_head, prefetch_rows, remove_row, size_of
from nfamily.compiled.memory import prefetch_item
from nfamily.graph.activity import Activity
from nfamily.graph.coins import mix

NODE = np.dtype(
    [
        ("key", np.int64),  # the hash of its id: it feeds the coins, and the smaller one wins a tie
        ("inflow", np.int64),  # settled: the sum of the thresholds of its incoming edges
        ("settled_in_degree", np.int32),
        ("in_degree", np.int32),
        ("out_degree", np.int32),
        ("first_touched", np.int32),  # heads the chain of its incoming edges that were updated since the last batch
        ("declared", np.bool_),  # by add_node, so it exists without edges
        ("present", np.bool_),  # settled: it exists
        ("connected", np.bool_),  # settled: it has an edge
        ("excluded", np.bool_),  # it may not be a seed
        ("candidate", np.bool_),  # settled: it exists, and is not excluded
        ("touched", np.bool_),
        ("was_given_p", np.bool_),  # some incoming edge may have a p of its own
    ],
    align=True,
)

EDGE = np.dtype(
    [
        ("given_p", np.float64),  # NaN if no event gave one
        ("settled_p", np.float64),  # NaN for 1 / in-degree, so that a neighbour's arrival need not rewrite it
        ("source", np.int32),
        ("target", np.int32),
        ("occurrences", np.int32),
        ("in_row", np.int32),
        ("out_row", np.int32),
        ("next_touched", np.int32),
        ("generation", np.int32),  # rises each time the edge ends, which outdates its occurrences in the window
        ("present", np.bool_),  # settled: it exists
        ("touched", np.bool_),
    ],
    align=True,
)

# Columns of both `incoming` and `outgoing`; then those of `incoming` alone, which is all that a sketch reads.
NEIGHBOUR, EDGE_ID, COIN_KEY, THRESHOLD = range(4)


@struct
class Graph(Struct):
    nodes: Annotated[Records, NODE]
    edges: Annotated[Records, EDGE]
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
    overloaded_nodes: int  # settled: those whose incoming probabilities sum above 1
    weight_rule: int
    weight_parameter: float
    activity: Activity
    random_seed: int

    def __init__(self, **fields: object) -> None:
        super().__init__(incoming=Lists(4), outgoing=Lists(2), **fields)


@kernel
def probability(graph: Graph, edge: int) -> float:
    """An edge's p in the settled graph."""
    record = graph.edges[edge]
    p: float = record.settled_p
    return 1.0 / graph.nodes[record.target].settled_in_degree if math.isnan(p) else p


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
        record.first_touched = NONE
        push(graph.touched_nodes, node)


@kernel
def touch_edge(graph: Graph, edge: int) -> None:
    """Have the next batch look at this edge's p."""
    record = graph.edges[edge]
    if not record.touched:
        touch_node(graph, record.target)
        target = graph.nodes[record.target]
        record.touched = True
        record.next_touched, target.first_touched = target.first_touched, edge
        graph.touched_edges += 1


@kernel
def open_node(graph: Graph, node: int, key: int) -> None:
    """Give the unused number `node` to the id with this key. The node does not exist until an update makes it."""
    if node >= graph.node_slots:
        graph.node_slots = node + 1
        graph.nodes = grown(graph.nodes, node + 1, 0)
        make_lists(graph.incoming, node + 1)
        make_lists(graph.outgoing, node + 1)
    graph.nodes[node].key = key
    graph.nodes[node].was_given_p = graph.nodes[node].excluded = False
    touch_node(graph, node)


@kernel
def find_edge(graph: Graph, source: int, target: int) -> int:
    """The edge's number, or NONE. It searches the shorter list, so a hub costs no more than its neighbour."""
    lists, owner, wanted = graph.incoming, target, source
    if size_of(graph.outgoing, source) < size_of(graph.incoming, target):
        lists, owner, wanted = graph.outgoing, source, target
    row = find(column(lists, owner, NEIGHBOUR), wanted)
    edge: int = NONE if row == NONE else column(lists, owner, EDGE_ID)[row]
    return edge


@kernel
def prefetch_ends(graph: Graph, source: int, target: int) -> None:
    """Start to load what an update of this edge reads first. Then, a little later, call `prefetch_lists`."""
    prefetch_head(graph.outgoing, source)
    prefetch_head(graph.incoming, target)
    prefetch_item(graph.nodes, source)
    prefetch_item(graph.nodes, target)


@kernel
def prefetch_lists(graph: Graph, source: int, target: int) -> None:
    prefetch_rows(graph.outgoing, source, NEIGHBOUR)
    prefetch_rows(graph.incoming, target, NEIGHBOUR)


@kernel
def _append(lists: Lists, owner: int, neighbour: int, edge: int) -> int:
    row = add_row(lists, owner)
    column(lists, owner, NEIGHBOUR)[row] = neighbour
    column(lists, owner, EDGE_ID)[row] = edge
    return row


@kernel
def link_edge(graph: Graph, source: int, target: int) -> int:
    """Put a new edge, with no occurrence yet, in the lists of both its ends."""
    if graph.free_edges.size:
        edge = pop(graph.free_edges)
    else:
        edge = graph.edge_slots
        graph.edge_slots += 1
        graph.edges = grown(graph.edges, graph.edge_slots, 0)
    record = graph.edges[edge]
    record.source, record.target = source, target
    record.given_p, record.settled_p = math.nan, 0.0
    record.out_row = _append(graph.outgoing, source, target, edge)
    record.in_row = _append(graph.incoming, target, source, edge)
    column(graph.incoming, target, COIN_KEY)[record.in_row] = edge_key(graph, source, target)
    column(graph.incoming, target, THRESHOLD)[record.in_row] = 0
    return edge


@kernel
def unlink_edge(graph: Graph, edge: int) -> None:
    record = graph.edges[edge]
    graph.edges[edges_into(graph, record.target)[-1]].in_row = record.in_row
    remove_row(graph.incoming, record.target, record.in_row)
    graph.edges[edges_out_of(graph, record.source)[-1]].out_row = record.out_row
    remove_row(graph.outgoing, record.source, record.out_row)
    push(graph.free_edges, edge)


@kernel
def edges_into(graph: Graph, node: int) -> Ints:
    return column(graph.incoming, node, EDGE_ID)


@kernel
def edges_out_of(graph: Graph, node: int) -> Ints:
    return column(graph.outgoing, node, EDGE_ID)
