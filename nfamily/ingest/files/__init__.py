"""Files as people have them. Polars is loaded when one is first read, so `options` costs its importers nothing."""
