"""Graphs and frames that a Python program already holds: NetworkX, pandas and Polars."""

from collections.abc import Iterable, Sequence
from datetime import date
from numbers import Real
from typing import Any

import polars as pl

from nfamily.batches import EventBatch
from nfamily.errors import InputError
from nfamily.files.collector import Collector, Contents
from nfamily.files.frames import add_frame, read_frame
from nfamily.files.options import ReadOptions
from nfamily.records.fields import parse_fields


def to_batch(data: Any, **options: Any) -> EventBatch:
    """The events of a NetworkX graph, or of a pandas or Polars frame with a row for each event.

    `options` are those of `read_events`. A bad row raises `InputError`, unless `bad_rows` says otherwise.
    """
    reading = ReadOptions(**{"bad_rows": "stop"} | options)
    packages = {kind.__module__.partition(".")[0] for kind in type(data).__mro__}
    if isinstance(data, pl.DataFrame | pl.LazyFrame):
        return read_frame(data, "the frame", reading).events
    if "pandas" in packages and hasattr(data, "columns"):
        return read_frame(_from_pandas(data), "the frame", reading).events
    if "networkx" in packages and hasattr(data, "is_directed"):
        return read_graph(data, "the graph", reading).events
    raise InputError(f"a {type(data).__name__} is no NetworkX graph, nor a pandas or Polars frame")


def read_graph(graph: Any, name: str, options: ReadOptions) -> Contents:
    """Edges, with their attributes as columns, and the nodes that have none. A node's id is its `str`."""
    edges = list(graph.edges(data=True))
    defaults = graph.graph.get("edge_default") or {}
    names = dict.fromkeys(key for attributes in (defaults, *(edge[2] for edge in edges)) for key in attributes)
    columns = {end: [str(edge[place]) for edge in edges] for place, end in enumerate(("source", "target"))}
    for key in names:
        columns.setdefault(str(key), [edge[2].get(key, defaults.get(key)) for edge in edges])
    frame = pl.LazyFrame([_series(key, values) for key, values in columns.items()])

    collector = Collector(name, options, unit="edge")
    fields = {"source": "source", "target": "target", "op": "", "node": ""} | parse_fields(options.fields)
    add_frame(collector, frame, name, fields, undirected=not graph.is_directed())
    linked = {end for source, target, _ in edges if source != target for end in (source, target)}
    add_nodes(collector, (str(node) for node in graph if node not in linked))
    return collector.finish()


def add_nodes(collector: Collector, nodes: Iterable[str]) -> None:
    """Nodes that a graph lists, and that no edge would bring."""
    frame = pl.DataFrame({"node": list(nodes)}, schema={"node": pl.String})
    collector.add(frame.with_columns(position=pl.int_range(pl.len()) + 1, op=pl.lit("add_node")))


def _series(name: str, values: Sequence[Any]) -> pl.Series:
    """Python values of any mix, as text that reads back the same."""

    def text(value: Any) -> str | None:
        if value is None or (isinstance(value, Real) and value != value):
            return None
        return value.isoformat() if isinstance(value, date) else str(value)

    return pl.Series(name, [text(value) for value in values], pl.String)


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
            columns.append(_series(str(label), column.astype(object).where(column.notna(), None).tolist()))
    if len({column.name for column in columns}) < len(columns):
        raise InputError("the frame has two columns of one name; rename one")
    return pl.DataFrame(columns)
