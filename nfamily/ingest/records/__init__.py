"""From a record to events, by one path for files, requests, topics and `Tracker.apply`.

1. `decoding` turns bytes into a record, or `nfamily.transport.registry` does so by its schema.
2. `mapping` runs the jq program of `programs`, if there is one, and finds the keys by which `duplicates` are dropped.
3. `fields.to_event` gives the record's members an event's names, and has `nfamily.events.event.parse_event` check them.

Where `--fields` names an author, a record is a post: `posts` reads it, and `authors` finds whom it answers.

`topics` joins all three for a log's records, as the columns of `rows`. For plain records it takes `scanning`, whose
kernels in `members` and `instants` go from bytes to columns, and for Bluesky's it takes `jetstream`. Those six load
Numba. Nothing else here loads it, or Polars, so that the API and `nfamily send` start quickly.
"""
