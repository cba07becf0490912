"""Generated graphs with a shape that several tests need."""

import numpy as np

from benchmarks.datasets import edge_list, heavy_tailed


def two_giants(nodes, edges):
    """Two equal parts, edge by edge in turn. Under a high p neither hub can be the sentinel, so sketches are huge."""
    half = heavy_tailed(nodes // 2, edges // 2)
    source, target = (np.column_stack([ends, ends + nodes // 2]).ravel() for ends in (half.source, half.target))
    return edge_list([str(node) for node in range(nodes)], source, target)
