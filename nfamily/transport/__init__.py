"""What travels between processes: the event log (Kafka or a Redis Stream) and the result store (Redis).

Nothing here imports the engine, so the HTTP API and `nfamily send` can use all of it.
"""
