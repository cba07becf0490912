"""Each reader takes the unpacked content, and hands its rows to a `Collector`."""
