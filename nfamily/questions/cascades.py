"""Forward simulation of cascades, with fresh random numbers.

It shares no coin with the engine, whose seeds were chosen for doing well on those coins and would score too high.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nfamily.compiled import allocating_kernel


class OutEdges(NamedTuple):
    """The edges out of node u are `offsets[u]` to `offsets[u + 1]` of `targets` and `p`."""

    offsets: NDArray[np.int64]
    targets: NDArray[np.int32]
    p: NDArray[np.float64]


class Scratch(NamedTuple):
    """One entry a node. The stamps hold a cascade's number, so nothing is cleared between cascades."""

    active: NDArray[np.int32]
    active_stamp: NDArray[np.int32]
    resistance: NDArray[np.float64]  # what is left of the node's threshold
    resistance_stamp: NDArray[np.int32]

    @classmethod
    def for_nodes(cls, count: int) -> "Scratch":
        return cls(
            np.empty(count, np.int32), np.full(count, -1, np.int32), np.empty(count), np.full(count, -1, np.int32)
        )


@allocating_kernel
def simulate(
    edges: OutEdges,
    seeds: NDArray[np.int32],
    threshold_model: bool,
    random: np.random.Generator,
    scratch: Scratch,
    sizes: NDArray[np.int64],
    done: int,
    effort: int,
) -> int:
    """Fill `sizes` from `done` on, until it is full or `effort` nodes and edges were visited. Returns how far."""
    offsets, targets, p = edges
    active, active_stamp, resistance, resistance_stamp = scratch
    while done < len(sizes) and effort > 0:
        size = 0
        for seed in seeds:
            active[size] = seed
            active_stamp[seed] = done
            size += 1
        visited = 0
        while visited < size:
            source = active[visited]
            visited += 1
            effort -= 1 + offsets[source + 1] - offsets[source]
            for edge in range(offsets[source], offsets[source + 1]):
                target = targets[edge]
                if active_stamp[target] == done:
                    continue
                # An independent cascade is a threshold drawn anew for each attempt.
                if not threshold_model or resistance_stamp[target] != done:
                    resistance[target] = random.random()
                    resistance_stamp[target] = done
                resistance[target] -= p[edge]
                if resistance[target] < 0:
                    active[size] = target
                    active_stamp[target] = done
                    size += 1
        sizes[done] = size
        done += 1
    return done
