"""Graphs and frames that a Python program already holds: NetworkX, pandas and Polars."""

from typing import Any

import polars as pl

from nfamily.errors import InputError
from nfamily.events.batch import EventBatch
from nfamily.ingest.files.frames import read_frame
from nfamily.ingest.files.networks import Edge, Network, label_among, read_network, text_series
from nfamily.ingest.files.notices import hint_at_direction
from nfamily.ingest.files.options import ReadOptions


def to_batch(data: Any, *, reverse: bool | None = None, **options: Any) -> EventBatch:
    """The events of a NetworkX graph, or of a pandas or Polars frame with a row for each event.

    `options` are those of `read_events`. Unless they say otherwise, a bad row raises `InputError`, and a time that is
    a number is a Unix time, as in any other event. `reverse` is as for `read_file`.
    """
    options = {"bad_rows": "stop", "dates": "unix"} | options
    reading = ReadOptions(**options, is_reversed=bool(reverse))
    packages = {kind.__module__.partition(".")[0] for kind in type(data).__mro__}
    if "networkx" in packages and hasattr(data, "is_directed"):
        return read_network(_from_networkx(data), "the graph", reading).finish().events
    if "pandas" in packages and hasattr(data, "columns"):
        data = _from_pandas(data)
    if not isinstance(data, pl.DataFrame | pl.LazyFrame):
        raise InputError(f"a {type(data).__name__} is no NetworkX graph, nor a pandas or Polars frame")
    try:
        collector = read_frame(data.lazy(), "the frame", reading)
        events = collector.finish().events
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InputError(f"the frame cannot be read: {str(error).splitlines()[0]}") from None
    if reverse is not None and not events.undirected.all():
        hint_at_direction(collector.choice, "the frame", reverse=reverse, option="reverse=True")
    return events


def _from_networkx(graph: Any) -> Network:
    """A node's id is its `str`."""
    undirected = not graph.is_directed()
    return Network(
        {str(node): label_among(attributes) for node, attributes in graph.nodes(data=True)},
        [Edge(str(source), str(target), undirected, each) for source, target, each in graph.edges(data=True)],
        graph.graph.get("edge_default") or {},
    )


def _from_pandas(frame: Any) -> pl.DataFrame:
    """Column by column, because `polars.from_pandas` needs PyArrow."""
    columns = []
    for label, column in frame.items():
        if column.dtype.kind == "M":
            naive = column.dt.tz_convert(None) if column.dt.tz else column
            columns.append(pl.Series(str(label), naive.to_numpy().astype("datetime64[ms]")))
        elif column.dtype.kind == "f" or (column.dtype.kind in "iub" and not column.hasnans):
            columns.append(pl.Series(str(label), column.to_numpy()))
        else:
            columns.append(text_series(str(label), column.astype(object).where(column.notna(), None).tolist()))
    if len({column.name for column in columns}) < len(columns):
        raise InputError("the frame has two columns of one name; rename one")
    return pl.DataFrame(columns)
