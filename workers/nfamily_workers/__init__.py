"""The worker: event log in, results out.

An event goes through `reading/` into the `replica`, where `stages` watch it, and `leadership/` publishes the result to
its sinks. `checkpoints/` saves the replica, `recovery` loads it, and `monitoring/` reports on it. `worker` opens and
closes all that for one graph, and `run` starts the graphs of a process, whose memory `shares` divides.
"""
