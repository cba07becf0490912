"""Files as people have them, read into events.

`read_events` loads Polars when it is first used, so that `fields` and `options` cost their importers nothing.
"""
