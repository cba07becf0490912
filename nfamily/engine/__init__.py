"""Events in, results out: `staging` moves the window and changes the graph, a `method` follows, `reporting` tells."""
