"""From the log to events in order: fetched, decoded, and merged by time."""
