"""One node's cascades in the 64 worlds of a block at once: a search that carries a mask of worlds along each edge."""

from typing import Annotated, Any

import numpy as np
from numba import types

from nfamily.compiled import Longs, Records, Struct, grown, kernel, struct
from nfamily.compiled.collections import Stack, contents, push
from nfamily.compiled.kernels import intrinsic
from nfamily.compiled.lists import column, size_of
from nfamily.engine.graph.adjacency import NEIGHBOUR, edges_out_of
from nfamily.methods.celf.worlds import Worlds, block_keys, live_worlds

# The worlds in which a node is active, and those of them in which it has yet to try its edges.
STATE = np.dtype([("active", np.int64), ("untried", np.int64)])


@intrinsic
def count_worlds(typing: Any, mask: Any) -> Any:
    """The bits that are set."""
    return types.int64(types.int64), lambda context, builder, signature, args: builder.ctpop(args[0])


@struct
class Cascade(Struct):
    """One thread's scratch space. Between uses its arrays are all zero."""

    state: Annotated[Records, STATE]  # by node
    reached: Stack
    frontier: Stack
    flipped: Longs  # by node: the worlds in which an edge out of it turned live or dead
    nobody: Longs  # by node: stays zero


@kernel
def fit_cascade(cascade: Cascade, worlds: Worlds) -> None:
    slots = worlds.graph.node_slots
    cascade.state = grown(cascade.state, slots, 0)
    cascade.flipped = grown(cascade.flipped, slots, 0)
    cascade.nobody = grown(cascade.nobody, slots, 0)


@kernel
def mark_active(cascade: Cascade, node: int, mask: int) -> None:
    state = cascade.state[node]
    if not state.active:
        push(cascade.reached, node)
    state.active |= mask


@kernel
def _activate(cascade: Cascade, worlds: Worlds, node: int, mask: int) -> None:
    state = cascade.state[node]
    mask &= ~state.active
    if mask:
        mark_active(cascade, node, mask)
        if not state.untried and size_of(worlds.graph.outgoing, node):
            push(cascade.frontier, node)
        state.untried |= mask


@kernel
def run_cascade(cascade: Cascade, worlds: Worlds, block: int, origin: int, mask: int, cover: Longs) -> None:
    """Activate `origin` in the worlds of `mask`. It stops wherever `cover`, by node, has a node active already."""
    graph, bands, keys = worlds.graph, worlds.bands, block_keys(worlds, block)
    cascade.frontier.size = done = 0
    _activate(cascade, worlds, origin, mask & ~cover[origin])
    while done < cascade.frontier.size:
        node = cascade.frontier.values[done]
        state, targets = cascade.state[node], column(graph.outgoing, node, NEIGHBOUR)
        trying, state.untried = state.untried, 0
        for row, edge in enumerate(edges_out_of(graph, node)):
            live = trying & live_worlds(keys, bands[edge])
            if live:
                _activate(cascade, worlds, targets[row], live & ~cover[targets[row]])
        done += 1


@kernel
def end_cascade(cascade: Cascade) -> int:
    """Clear the scratch space. Returns the activations, summed over the worlds."""
    activations = 0
    for node in contents(cascade.reached):
        state = cascade.state[node]
        activations += count_worlds(state.active)
        state.active = state.untried = 0
    cascade.reached.size = 0
    return activations
