"""Blockers by Greedy, on sampled cascades and their dominator trees (Xie et al. 2023).

In one cascade, a node *dominates* those that every live path from the sources reaches through it. Blocking it saves
just those, so one tree gives every node's saving. The trees are found by Semi-NCA (Georgiadis 2005).
"""

import math

import numpy as np

from nfamily.compiled import NONE, Bools, Ints, Longs, Struct, allocating_kernel, grown, inlined_kernel, kernel, struct
from nfamily.compiled.collections import NodeSet, Stack, add, contents, pop, position, push, reset
from nfamily.compiled.lanes import LANES, pop_lane
from nfamily.engine.graph.coins import mix
from nfamily.questions.view import Edges, Network, live_rows

# Rows and edges for which trees may be grown anew in one run of Greedy, or as many times as the second says.
_REGROWTH, _FEWEST_REGROWTHS = 2_000_000, 2


@struct
class Cascades(Struct):
    """Each has a row for its root, which stands for all sources, and then one for each other node that it reaches."""

    roots: Stack  # each cascade's first row, and then the end of the last
    nodes: Stack  # by row; NONE for a root
    bounds: Stack  # The live edges out of a row are `bounds[row]` to `bounds[row + 1]` of `heads`.
    heads: Stack  # counted from their cascade's root


@struct
class _Forest(Struct):
    """The dominator trees, by row. A row that blockers cut off saves 0."""

    saves: Ints
    parent: Ints
    first_child: Ints
    next_sibling: Ints
    next_of_node: Ints
    first_of_node: Ints
    total: Longs  # by node: what its rows save


@struct
class _Search(Struct):
    """A depth-first search of one cascade. All but `number` and the lists of edges go by the search's numbers."""

    number: Ints  # by row, counted from the root
    row: Ints
    parent: Ints  # in the search, and in the end in the dominator tree
    semi: Ints
    best: Ints
    ancestor: Ints
    first_edge_in: Ints
    next_edge_in: Stack
    tails: Stack
    pending: Stack


@inlined_kernel
def live_neighbours(edges: Edges, world: int, node: int, live: Stack) -> int:
    """Fill `live` with the far ends of a node's live edges. Returns the effort, in steps of some nanoseconds."""
    start, end, live.size = edges.bounds[node], edges.bounds[node + 1], 0
    for first in range(start, end, LANES):
        mask = live_rows(edges, world, first, end)
        while mask:
            offset, mask = pop_lane(mask)
            push(live, edges.neighbours[first + offset])
    effort: int = 1 + live.size + (end - start) // LANES
    return effort


@kernel
def sample_cascades(
    network: Network, sources: Ints, key: int, count: int, effort: int, cascades: Cascades, found: NodeSet, live: Stack
) -> int:
    """Add cascades until there are `count`, or `effort` is used up. Returns what is left of it."""
    out, skipped = network.outgoing, len(sources) - 1
    if not cascades.roots.size:
        push(cascades.roots, 0)
        push(cascades.bounds, 0)
    while cascades.roots.size <= count and effort > 0:
        reset(found, len(out.bounds) - 1)
        for source in sources:
            add(found, source)
        world, done = mix(key, cascades.roots.size), 0
        while done < found.size:
            node = found.nodes[done]
            effort -= live_neighbours(out, world, node, live)
            for target in contents(live):
                add(found, target)
                if position(found, target) > skipped:
                    push(cascades.heads, position(found, target) - skipped)
            if done >= skipped:
                push(cascades.nodes, node if done > skipped else NONE)
                push(cascades.bounds, cascades.heads.size)
            done += 1
        push(cascades.roots, cascades.nodes.size)
    return effort


def choose_greedily(cascades: Cascades, may_block: Bools, given: list[int], k: int) -> list[int]:
    """`given`, and then the node that saves most each time, up to `k` in all or until none saves anything.

    Blocking a node can make others dominate more. Where the trees are too large to grow anew after each choice, they
    are only pruned in between, which never overstates a saving.
    """
    forest, search, blockers = _Forest(), _Search(), list(given)
    is_blocked, size = np.zeros_like(may_block), cascades.nodes.size + cascades.heads.size
    at_once = math.ceil((k - len(given)) / max(_REGROWTH // size, _FEWEST_REGROWTHS))
    _list_rows(cascades, forest, len(may_block))
    candidates = np.flatnonzero((forest.first_of_node[: len(may_block)] != NONE) & may_block).astype(np.int32)
    while len(blockers) < k:
        is_blocked[blockers] = True
        _grow_forest(cascades, is_blocked, forest, search)
        chosen = _choose(cascades, forest, candidates, min(at_once, k - len(blockers)), search.pending)
        if not len(chosen):
            break
        blockers += chosen.tolist()
    return blockers


@kernel
def _list_rows(cascades: Cascades, forest: _Forest, nodes: int) -> None:
    rows = cascades.nodes.size
    forest.saves, forest.parent = grown(forest.saves, rows, 0), grown(forest.parent, rows, 0)
    forest.first_child, forest.next_sibling = grown(forest.first_child, rows, 0), grown(forest.next_sibling, rows, 0)
    forest.next_of_node = grown(forest.next_of_node, rows, 0)
    forest.first_of_node, forest.total = grown(forest.first_of_node, nodes, NONE), grown(forest.total, nodes, 0)
    for row, node in enumerate(contents(cascades.nodes)):
        if node != NONE:
            forest.next_of_node[row], forest.first_of_node[node] = forest.first_of_node[node], row


@allocating_kernel
def _choose(cascades: Cascades, forest: _Forest, candidates: Ints, count: int, pending: Stack) -> Ints:
    chosen = np.empty(count, np.int32)
    for rank in range(count):
        best, most = NONE, 0
        for node in candidates:
            if forest.total[node] > most:
                best, most = node, forest.total[node]
        if best == NONE:
            return chosen[:rank]
        chosen[rank], row = best, forest.first_of_node[best]
        while row != NONE and rank + 1 < count:
            _prune(cascades.nodes.values, forest, row, pending)
            row = forest.next_of_node[row]
    return chosen


@kernel
def _prune(nodes: Ints, forest: _Forest, row: int, pending: Stack) -> None:
    """Take a row's subtree out of its tree."""
    saved, above = forest.saves[row], forest.parent[row]
    while saved and nodes[above] != NONE:
        forest.saves[above] -= saved
        forest.total[nodes[above]] -= saved
        above = forest.parent[above]
    push(pending, row)
    while pending.size:
        lower = pop(pending)
        child = forest.first_child[lower] if forest.saves[lower] else NONE
        forest.total[nodes[lower]] -= forest.saves[lower]
        forest.saves[lower] = 0
        while child != NONE:
            push(pending, child)
            child = forest.next_sibling[child]


@kernel
def _grow_forest(cascades: Cascades, is_blocked: Bools, forest: _Forest, search: _Search) -> None:
    roots, nodes = contents(cascades.roots), cascades.nodes.values
    forest.total[:], forest.saves[:], forest.first_child[:] = 0, 0, NONE
    for cascade in range(len(roots) - 1):
        root = roots[cascade]
        _make_room(search, roots[cascade + 1] - root)
        reached = _number_depth_first(cascades, root, is_blocked, search)
        _find_dominators(search, reached)
        for number in range(reached - 1, 0, -1):
            row, parent = root + search.row[number], root + search.row[search.parent[number]]
            forest.saves[row] += 1
            forest.saves[parent] += forest.saves[row]
            forest.total[nodes[row]] += forest.saves[row]
            forest.parent[row] = parent
            forest.next_sibling[row], forest.first_child[parent] = forest.first_child[parent], row


@kernel
def _make_room(search: _Search, rows: int) -> None:
    search.number, search.row = grown(search.number, rows, 0), grown(search.row, rows, 0)
    search.parent, search.ancestor = grown(search.parent, rows, 0), grown(search.ancestor, rows, 0)
    search.semi, search.best = grown(search.semi, rows, 0), grown(search.best, rows, 0)
    search.first_edge_in = grown(search.first_edge_in, rows, 0)
    search.number[:rows], search.tails.size, search.next_edge_in.size = NONE, 0, 0


@kernel
def _number_depth_first(cascades: Cascades, root: int, is_blocked: Bools, search: _Search) -> int:
    """Number the rows that are still reached, and list the edges into each beside its parent's. Returns how many."""
    bounds, heads, nodes = cascades.bounds.values[root:], cascades.heads.values, cascades.nodes.values[root:]
    next_edge = search.best  # which is not yet in use
    tail, reached = 0, 1
    search.number[0], search.row[0], search.parent[0], next_edge[0] = 0, 0, NONE, bounds[0]
    while tail != NONE:
        if next_edge[tail] == bounds[search.row[tail] + 1]:
            tail = search.parent[tail]
            continue
        head = heads[next_edge[tail]]
        next_edge[tail] += 1
        number = search.number[head]
        if number != NONE:
            push(search.next_edge_in, search.first_edge_in[number])
            search.first_edge_in[number] = search.tails.size
            push(search.tails, tail)
        elif not is_blocked[nodes[head]]:
            search.number[head], search.row[reached], search.parent[reached] = reached, head, tail
            next_edge[reached], search.first_edge_in[reached] = bounds[head], NONE
            tail = reached
            reached += 1
    return reached


@kernel
def _find_dominators(search: _Search, reached: int) -> None:
    """Turn each `parent` into the immediate dominator: the nearest common ancestor of it and the semidominator."""
    parent, semi = search.parent, search.semi
    for number in range(reached - 1, 0, -1):
        least, edge = parent[number], search.first_edge_in[number]
        while edge != NONE:
            tail = search.tails.values[edge]
            least = min(least, tail if tail <= number else _least_semi_above(search, tail, number))
            edge = search.next_edge_in.values[edge]
        semi[number], search.best[number], search.ancestor[number] = least, least, parent[number]
    for number in range(1, reached):
        while parent[number] > semi[number]:
            parent[number] = parent[parent[number]]


@kernel
def _least_semi_above(search: _Search, start: int, limit: int) -> int:
    """Among `start` and those of its ancestors whose numbers exceed `limit`. Compresses the path."""
    ancestor, best, number = search.ancestor, search.best, start
    while ancestor[number] > limit:
        push(search.pending, number)
        number = ancestor[number]
    while search.pending.size:
        lower = pop(search.pending)
        best[lower], ancestor[lower] = min(best[lower], best[number]), ancestor[number]
        number = lower
    least: int = best[start]
    return least
