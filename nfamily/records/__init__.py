"""From a record to events, by one path for files, posts, topics and `Tracker.apply`.

1. `nfamily.json_text.parse_json` turns bytes into a record.
2. `fields.to_event` gives the record's members an event's names, and has `nfamily.events.parse_event` check them.

`decoding` is the fast form of both, for many records. Nothing here loads the engine or Polars.
"""
