"""Lazy Greedy on an audience's sketches, within a number of seeds and a budget."""

import heapq
import math

import numpy as np

from nfamily.compiled import NONE, Floats, Ints, Longs, allocating_kernel, kernel
from nfamily.questions.audience import Sketches

_ALMOST_FREE = 1e-100  # A price of 0, so that free nodes come first and still in the order of their gains.


@allocating_kernel
def index_members(sketches: Sketches, nodes: int) -> tuple[Longs, Ints]:
    """The sketches that hold node u are rows `bounds[u]` to `bounds[u + 1]` of `holders`."""
    bounds = np.zeros(nodes + 1, np.int64)
    for node in sketches.members:
        bounds[node + 1] += 1
    bounds = np.cumsum(bounds)
    next_row, holders = bounds[:-1].copy(), np.empty(len(sketches.members), np.int32)
    start = 0
    for sketch, size in enumerate(sketches.sizes):
        for node in sketches.members[start : start + size]:
            holders[next_row[node]] = sketch
            next_row[node] += 1
        start += size
    return bounds, holders


@allocating_kernel
def cover(
    bounds: Longs, holders: Ints, weights: Floats, prices: Floats, k: int, budget: float, for_price: bool
) -> tuple[Ints, Ints]:
    """The seeds, by gain or by gain `for_price`; and for each sketch the rank of the first seed in it, or NONE.

    A node whose price is infinite is never taken, and nor is one that would add nothing.
    """
    owners, seeds, size = np.full(len(weights), NONE, np.int32), np.empty(k, np.int32), 0
    queue = [
        (-_merit(holders[bounds[node] : bounds[node + 1]], weights, owners, prices[node], for_price), node, 0)
        for node in range(len(prices))
        if bounds[node] < bounds[node + 1] and prices[node] < math.inf
    ]
    heapq.heapify(queue)
    while queue and size < k:
        negated, node, judged_at = heapq.heappop(queue)
        held = holders[bounds[node] : bounds[node + 1]]
        if negated == 0 or prices[node] > budget:
            continue
        if judged_at < size:  # Gains only fall, so a stale merit is an upper bound.
            heapq.heappush(queue, (-_merit(held, weights, owners, prices[node], for_price), node, size))
            continue
        for sketch in held:
            if owners[sketch] == NONE:
                owners[sketch] = size
        seeds[size], budget = node, budget - prices[node]
        size += 1
    return seeds[:size], owners


@kernel
def _merit(held: Ints, weights: Floats, owners: Ints, price: float, for_price: bool) -> float:
    gain = 0.0
    for sketch in held:
        if owners[sketch] == NONE:
            gain += weights[sketch]
    return gain / max(price, _ALMOST_FREE) if for_price else gain
