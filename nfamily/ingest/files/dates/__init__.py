"""From a column of times to instants."""
