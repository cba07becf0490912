"""The *digest*: the sketches as the contenders see them. The selection of one machine runs on it as it is.

Its nodes are the contenders, numbered by their rows, and one more that stands for the target of every other sketch.
Each sketch keeps its place in its block, because the errors of gains compare the sketches of one target.
"""

import math

import numpy as np

from nfamily.compiled import NONE, Ints, Records, kernel
from nfamily.compiled.lists import items, make_lists, resize
from nfamily.engine.graph.adjacency import Graph, open_node
from nfamily.methods.sketches.index.sentinel import Sentinel
from nfamily.methods.sketches.index.sketches import SKETCH, UNCOVERED, Sketches, fit_nodes, index_entry


def digest(contenders: Records, holders: Ints, whole: Graph, level: float, sentinel: int) -> Sketches:
    """`whole` has the graph's totals, and `sentinel` is a row or NONE."""
    block, has_own = math.ceil(level), contenders["own"] > 0
    numbers = np.concatenate([holders, contenders["first"][has_own]])
    blocks, positions = np.unique(numbers // block, return_inverse=True)
    holders, firsts = np.split((positions * block + numbers % block).astype(np.int32), [len(holders)])
    contenders = contenders.copy()
    contenders["first"][has_own] = firsts

    table = np.full(len(blocks) * block, np.array((len(contenders), 0, UNCOVERED, NONE), SKETCH))
    graph = Graph(node_count=whole.node_count, candidate_count=whole.candidate_count)
    shape = {"level": level, "block": block, "table": table, "table_size": len(table)}
    sketches = Sketches(graph=graph, sentinel=Sentinel(sentinel), **shape)
    _add_contenders(sketches, contenders)
    _add_members(sketches, contenders, holders, np.bincount(holders, minlength=len(table)).astype(np.int32))
    return sketches


@kernel
def _add_contenders(sketches: Sketches, contenders: Records) -> None:
    graph = sketches.graph
    open_node(graph, len(contenders), 0)
    fit_nodes(sketches)
    for node, contender in enumerate(contenders):
        record, own = graph.nodes[node], sketches.own[node]
        record.key, record.out_degree = contender.key, contender.out_degree
        record.declared = record.candidate = True
        own.first, own.count = contender.first, contender.own
        for sketch in range(own.first, own.first + own.count):
            sketches.table[sketch].target = node


@kernel
def _add_members(sketches: Sketches, contenders: Records, holders: Ints, sizes: Ints) -> None:
    """The second half of each list, for the links, is never read."""
    make_lists(sketches.members, len(sizes))
    for sketch, size in enumerate(sizes):
        resize(sketches.members, sketch, 2 * size)
    end = 0
    for node, contender in enumerate(contenders):
        for sketch in holders[end : end + contender.held]:
            sizes[sketch] -= 1
            items(sketches.members, sketch)[sizes[sketch]] = node
            index_entry(sketches, sketch, node)
        end += contender.held
