"""The graph: ids, adjacency, edge weights, and the net effect of the updates since the last batch."""
