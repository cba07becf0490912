"""The edge probabilities as a diffusion model reads them."""

import numpy as np
from numpy.typing import NDArray

from nfamily.engine.graph.frozen import FrozenGraph


def edge_probabilities(graph: FrozenGraph, model: str) -> NDArray[np.float64]:
    """`graph.p`; under linear threshold, scaled down wherever a node's incoming weights sum above 1."""
    if model != "lt":
        return graph.p
    incoming = np.bincount(graph.targets, weights=graph.p, minlength=len(graph.ids))
    scaled: NDArray[np.float64] = graph.p / np.maximum(incoming, 1.0)[graph.targets]
    return scaled
