"""The graph and its place in the log, on disk, so that a restart need not read the whole log."""
