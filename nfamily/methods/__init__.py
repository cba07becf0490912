"""The ways to keep the seeds of a changing graph. `choice` says which serves which settings."""
