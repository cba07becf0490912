"""From a record, wherever it came from, to events. Nothing here loads the engine or Polars."""
