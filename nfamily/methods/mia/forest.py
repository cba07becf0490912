"""Every node's MIIA, and each member's *share*: what it would add, as a seed, to the root's chance of being active.

A node's marginal gain is the sum of its shares in the trees that hold it. Shares are integers, so that sum is the
same in any order, and a tree can be taken out of it without a trace.
"""

from nfamily.compiled import NONE, Floats, Ints, Longs, Struct, grown, kernel, struct
from nfamily.compiled.collections import members, position
from nfamily.compiled.lists import Lists, column, make_lists, resize, size_of
from nfamily.engine.graph.adjacency import Graph, edge_of, probability
from nfamily.methods.regions.paths import SLACK, Search, find_arborescence

ONE_NODE = 1 << 38
_MEMBER, _PARENT, _EDGE = range(3)


@struct
class Forest(Struct):
    graph: Graph
    trees: Lists  # by root: each member, its parent's row and the edge to it; a parent comes before its children
    rank_of: Ints  # by node; NONE if it is no seed
    inward: Search
    outward: Search
    # By row of the tree in hand:
    shares: Longs
    inactive: Floats  # the chance that the member is not active
    fails: Floats  # the chance that it does not activate its parent
    passes: Floats  # how much of a rise in its own chance reaches the root
    siblings: Floats  # a running product of its children's `fails`

    def __init__(self, graph: Graph, theta: float) -> None:
        # Products round differently from the other end, so the outward search takes a few trees too many.
        super().__init__(graph=graph, trees=Lists(3), inward=Search(graph, theta), outward=Search(graph, theta * SLACK))


@kernel
def fit_forest(forest: Forest) -> None:
    """Make room for every node number of the graph."""
    make_lists(forest.trees, forest.graph.node_slots)
    forest.rank_of = grown(forest.rank_of, forest.graph.node_slots, NONE)


@kernel
def tree(forest: Forest, root: int) -> Ints:
    return column(forest.trees, root, _MEMBER)


@kernel
def grow_tree(forest: Forest, root: int) -> None:
    """Store the root's MIIA in the settled graph; an empty one if the root is not there."""
    if not forest.graph.nodes[root].present:
        resize(forest.trees, root, 0)
        return
    search, found = forest.inward, forest.inward.found
    find_arborescence(search, root, True)
    resize(forest.trees, root, found.size)
    nodes, parents, edges = tree(forest, root), column(forest.trees, root, _PARENT), column(forest.trees, root, _EDGE)
    for row, node in enumerate(members(found)):
        path = search.paths[node]
        nodes[row], parents[row], edges[row] = node, position(found, path.parent) if row else NONE, path.edge
    if len(forest.shares) < found.size:
        forest.shares = grown(forest.shares, found.size, 0)
        forest.inactive = grown(forest.inactive, found.size, 0)
        forest.fails = grown(forest.fails, found.size, 0)
        forest.passes = grown(forest.passes, found.size, 0)
        forest.siblings = grown(forest.siblings, found.size, 0)


@kernel
def trees_holding(forest: Forest, node: int) -> Ints:
    """Their roots, and rarely one more. Good until the next call."""
    find_arborescence(forest.outward, node, False)
    return members(forest.outward.found)


@kernel
def next_rank(forest: Forest, root: int, start: int) -> int:
    """The first rank from `start` on whose seed is in the tree, or NONE."""
    first = NONE
    for node in tree(forest, root):
        rank = forest.rank_of[node]
        if rank >= start and (first == NONE or rank < first):
            first = rank
    return first


@kernel
def find_shares(forest: Forest, root: int, ranks: int) -> Longs:
    """The members' shares, given the seeds of the first `ranks` ranks. Good until the next call.

    It never divides, so even with rounding a share cannot rise when a seed is added. The lazy queue counts on that.
    """
    nodes, parents, edges = tree(forest, root), column(forest.trees, root, _PARENT), column(forest.trees, root, _EDGE)
    size, shares = size_of(forest.trees, root), forest.shares
    inactive, fails, passes, siblings = forest.inactive, forest.fails, forest.passes, forest.siblings
    for row in range(size):
        inactive[row] = 0.0 if 0 <= forest.rank_of[nodes[row]] < ranks else 1.0
        siblings[row] = passes[row] = 1.0
    for row in range(size - 1, 0, -1):
        parent = parents[row]
        p = probability(forest.graph, edge_of(nodes[row], nodes[parent], edges[row]))
        fails[row] = 1.0 - (1.0 - inactive[row]) * p
        passes[row] = p * inactive[parent]  # So far that holds the later siblings, or 0 for a seed.
        inactive[parent] *= fails[row]
    for row in range(size):
        if row:
            passes[row] *= passes[parents[row]] * siblings[parents[row]]
            siblings[parents[row]] *= fails[row]
        shares[row] = int(passes[row] * inactive[row] * ONE_NODE + 0.5)
    return shares[:size]
