"""The worker: event log in, results out.

An event goes through `reading/` into the `replica`, whose result `leadership/` publishes. `checkpoints/` saves the
replica, and `monitoring/` reports on it. `worker` opens and closes all that for one graph, and switches between
following and leading. `run` starts the graphs of a process, whose memory `shares` divides.
"""
