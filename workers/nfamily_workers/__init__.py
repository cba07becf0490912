"""The worker: event log in, results out."""
