"""The event log as a Kafka topic."""
