"""From a record to events, by one path for files, posts, topics and `Tracker.apply`.

1. `nfamily.json_text.parse_json` turns bytes into a record, or `nfamily.transport.registry` does so by its schema.
2. `mapping` runs the jq program of `programs`, if there is one, and finds the keys by which `duplicates` are dropped.
3. `fields.to_event` gives the record's members an event's names, and has `nfamily.events.parse_event` check them.

`decoding` is the fast form of the first and the last step, and `topics` joins all three for a log's records.
Nothing here loads the engine or Polars.
"""
