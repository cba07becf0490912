"""An immutable copy of the graph, for readers in other threads."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class FrozenGraph:
    """The edges out of `ids[i]` are rows `offsets[i]` to `offsets[i + 1]` of `targets` and `p`."""

    ids: list[str]
    offsets: NDArray[np.int64]
    targets: NDArray[np.int32]
    p: NDArray[np.float64]
