"""The HTTP API and the dashboard. Reads touch only Redis."""
