"""Tags: which occurrences of the graph have which, and the graph of each tag."""
