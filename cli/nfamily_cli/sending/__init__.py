"""Delivering a file's events to the HTTP API or to Kafka, each at most once."""
