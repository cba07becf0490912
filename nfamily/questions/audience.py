"""Sketches for an audience: whose are drawn, what each stands for, and which nodes they hold.

A sketch's world is never asked about again, so its search need not toss every coin.
Under independent cascade it jumps over the dead edges into a node (Guo et al. 2020). Under linear threshold it finds
the one live edge by bisection. Either way a hub costs little more than any other node.
"""

import math
from typing import NamedTuple

import numpy as np

from nfamily.compiled import NONE, Bools, Floats, Ints, inlined_kernel, kernel
from nfamily.compiled.collections import NodeSet, Stack, add, members, push, reset
from nfamily.engine.graph.coins import CERTAIN, fraction, mix
from nfamily.host.threads import in_parallel
from nfamily.questions.view import Network

_PARTS = 8  # whatever the threads, so that they do not change a plan


class Targets(NamedTuple):
    """By sketch: its target, and the value that it stands for. Those of one target lie together."""

    nodes: Ints
    weights: Floats


class Sketches(NamedTuple):
    """Each sketch's nodes follow the last one's in `members`. One that a seed reaches keeps none: its size is 0."""

    sizes: Ints
    members: Ints


def choose_targets(audience: Ints, values: Floats, count: int, random: np.random.Generator) -> Targets:
    """About `count`, in proportion to value. A member who is due one or more gets exactly its value, not by chance."""
    each = values.sum() / count
    due = values / each
    drawn = np.diff(np.floor(np.cumsum(np.where(due < 1, due, 0)) + random.random()), prepend=0)
    copies = np.where(due < 1, drawn, np.round(due)).astype(np.int64)
    return Targets(
        np.repeat(audience, copies), np.repeat(np.where(due < 1, each, values / np.maximum(copies, 1)), copies)
    )


def variances(targets: Targets, owners: Ints, count: int) -> Floats:
    """For each owner below `count`, the variance of its sketches' summed weight. Others have the owner NONE.

    Two sketches of one target disagree as often as its fate is open. One that has no twin counts as open.
    """
    firsts = np.flatnonzero(np.diff(targets.nodes, prepend=NONE))
    following = np.arange(1, len(owners) + 1)
    following[np.append(firsts[1:], len(owners)) - 1] = firsts
    is_open = (owners != NONE) & ((owners[following] != owners) | (following == np.arange(len(owners))))
    return np.bincount(owners[is_open], targets.weights[is_open] ** 2, count).astype(np.float64)


def draw_sketches(
    network: Network, targets: Ints, is_seed: Bools, key: int, most_members: int, threads: int
) -> Sketches | None:
    """Search back from each target until a seed is met. None if that keeps too many members; 0 asks for none at all."""
    sizes, kept = np.zeros(len(targets), np.int32), [Stack() for _ in range(_PARTS)]
    room, threads = most_members // 4, min(threads, _PARTS)  # The parts are not equal.

    def draw(thread: int) -> None:
        found = NodeSet()
        for part in range(thread, _PARTS, threads):
            first, end = len(targets) * part // _PARTS, len(targets) * (part + 1) // _PARTS
            rows = slice(first, end)
            _draw_part(network, targets[rows], is_seed, key + first, room, found, sizes[rows], kept[part])

    in_parallel(draw, threads)
    if any(part.size > room for part in kept):
        return None
    return Sketches(sizes, np.concatenate([part.values[: part.size] for part in kept]))


@kernel
def _draw_part(
    network: Network, targets: Ints, is_seed: Bools, key: int, room: int, found: NodeSet, sizes: Ints, kept: Stack
) -> None:
    for sketch, target in enumerate(targets):
        if kept.size > room:
            return
        if not search_back(network, mix(key + sketch, 0), target, is_seed, found):
            sizes[sketch] = found.size
            for node in members(found)[: found.size if room else 0]:
                push(kept, node)


@kernel
def _add_chosen_source(highs: Ints, sources: Ints, bits: int, found: NodeSet) -> None:
    coin, first, end = bits & (CERTAIN - 1), 0, len(highs)
    while first < end:
        middle = (first + end) // 2
        first, end = (first, middle) if coin < highs[middle] else (middle + 1, end)
    if first < len(highs):
        add(found, sources[first])


@kernel
def _add_live_sources(highs: Ints, sources: Ints, most: int, mean_jump: float, bits: int, found: NodeSet) -> None:
    """Lands on edges as if all had the highest p, and then keeps each in proportion to its own."""
    row = -1
    while True:
        row += 1 + int(min(-math.log(1 - fraction(bits)) * mean_jump, len(highs)))
        if row >= len(highs):
            return
        if (bits & (CERTAIN - 1)) * most < highs[row] * CERTAIN:
            add(found, sources[row])
        bits = mix(bits, row)


@inlined_kernel
def step_back(network: Network, world: int, node: int, found: NodeSet) -> None:
    """Add the sources of the live edges into `node`."""
    edges = network.incoming
    rows, bits = slice(edges.bounds[node], edges.bounds[node + 1]), mix(world, node)
    if network.linear_threshold:
        _add_chosen_source(edges.highs[rows], edges.neighbours[rows], bits, found)
    elif network.peaks[node].threshold:
        peak = network.peaks[node]
        _add_live_sources(edges.highs[rows], edges.neighbours[rows], peak.threshold, peak.mean_jump, bits, found)


@kernel
def search_back(network: Network, world: int, target: int, stops: Bools, found: NodeSet) -> bool:
    """Fill `found` with the nodes that reach `target`. Ends early, with True, at a node in `stops`."""
    reset(found, len(stops))
    add(found, target)
    done = 0
    while done < found.size:
        node = found.nodes[done]
        if stops[node]:
            return True
        step_back(network, world, node, found)
        done += 1
    return False
