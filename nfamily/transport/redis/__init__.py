"""All that lives in Redis: the result store, the questions for the worker, and the event log as a stream."""
