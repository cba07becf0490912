"""An immutable copy of the graph, for readers in other threads."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import compress, count

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class FrozenGraph:
    """The edges out of `ids[i]` are rows `offsets[i]` to `offsets[i + 1]` of `targets` and `p`."""

    ids: list[str]
    offsets: NDArray[np.int64]
    targets: NDArray[np.int32]
    p: NDArray[np.float64]

    def places_of(self, nodes: Iterable[str]) -> dict[str, int]:
        """Positions in `ids`, for those of `nodes` that are there."""
        wanted = set(nodes)
        return (
            {self.ids[place]: place for place in compress(count(), map(wanted.__contains__, self.ids))}
            if wanted
            else {}
        )
