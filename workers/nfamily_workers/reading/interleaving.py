"""The order of events across partitions.

The next event is always the earliest among the partitions' next ones, the lowest partition first on a tie. A post is
left out of that choice until all that was in the log before it has gone. The rule has no memory, so the order is the
same however the records were fetched or split into steps.
"""

import numpy as np
from numpy.typing import NDArray

from nfamily.compiled import Bools, Longs, kernel

NEVER = 2**62  # as a row: one that is not there yet


@kernel
def _has_to_wait(heads: Longs, needs: Longs) -> bool:
    waits = False
    for partition in range(len(heads)):
        waits |= heads[partition] < needs[partition]
    return waits


@kernel
def _interleave(times: Longs, heads: Longs, stops: Longs, lags: Bools, posts: Longs, needs: Longs, order: Longs) -> int:
    width, post = len(heads), 0
    for size in range(len(order)):
        earliest = -1
        for partition in range(width):
            row = heads[partition]
            if row == stops[partition]:
                if lags[partition]:
                    return size
            elif row == posts[post] and _has_to_wait(heads, needs[post * width : (post + 1) * width]):
                continue
            elif earliest < 0 or times[row] < times[heads[earliest]]:
                earliest = partition
        if earliest < 0:
            return size
        order[size] = heads[earliest]
        post += int(heads[earliest] == posts[post])
        heads[earliest] += 1
    return len(order)


def interleave(times: list[Longs], lags: list[bool], posts: dict[int, list[int]]) -> NDArray[np.intp]:
    """As many rows as can be put in order, numbered as if the partitions' `times` were joined.

    A partition that `lags` has more rows on their way, so nothing can follow its last. `posts` gives, for rising rows
    of the first partition, how many rows of each partition have to come before.
    """
    bounds = np.cumsum([0, *map(len, times)])
    needs = np.array(list(posts.values()), np.int64).reshape(-1, len(times)) + bounds[:-1]
    order = np.empty(bounds[-1], np.int64)
    heads, rows = bounds[:-1].copy(), np.array([*posts, NEVER])
    size = _interleave(np.concatenate(times), heads, bounds[1:], np.array(lags), rows, needs.reshape(-1), order)
    return order[:size]
