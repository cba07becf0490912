"""A graph as nodes and edges, whichever format or library it came from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from numbers import Real
from typing import Any, NamedTuple

import polars as pl

from nfamily.ingest.files.collector import Collector
from nfamily.ingest.files.columns.names import field_named
from nfamily.ingest.files.frames import Graph, read_frame
from nfamily.ingest.files.options import ReadOptions


class Edge(NamedTuple):
    source: str
    target: str
    undirected: bool
    attributes: Mapping[Any, Any]


@dataclass(slots=True)
class Network:
    """`nodes` maps each listed node to its label. `defaults` stands in for the attributes that an edge lacks."""

    nodes: dict[str, str | None] = field(default_factory=dict)
    edges: list[Edge] = field(default_factory=list)
    defaults: Mapping[Any, Any] = field(default_factory=dict)


def read_network(network: Network, name: str, options: ReadOptions, *, time: str | None = None) -> Collector:
    """The edges, with their attributes as columns, and the nodes that have none.

    `time` is the attribute in which the format keeps times. One with a known name, such as `date`, comes before it.
    """
    edges, defaults = network.edges, network.defaults
    keys = dict.fromkeys(key for attributes in (defaults, *(edge.attributes for edge in edges)) for key in attributes)
    columns: dict[str, list[Any]] = {"source": [e.source for e in edges], "target": [e.target for e in edges]}
    for key in keys:
        columns.setdefault(str(key), [edge.attributes.get(key, defaults.get(key)) for edge in edges])
    frame = pl.LazyFrame([text_series(key, values) for key, values in columns.items()])

    fields = {"source": "source", "target": "target", "op": "", "node": ""} | options.named
    guesses = {"time": time} if time and time in columns and "time" not in {*fields, *map(field_named, columns)} else {}
    undirected = pl.Series([edge.undirected for edge in edges], dtype=pl.Boolean)
    collector = read_frame(frame, name, options, Graph(fields | guesses, set(guesses), undirected))
    linked = {end for source, target, *_ in edges if source != target for end in (source, target)}
    collector.add_nodes(node for node in network.nodes if node not in linked)
    collector.add_labels(network.nodes)
    return collector


def label_among(attributes: object) -> str | None:
    """A node's label, from the first of its attributes that is called like one."""
    if not isinstance(attributes, dict | Mapping):
        return None
    by_name = {str(key).lower(): value for key, value in attributes.items()}
    found = (by_name.get(key) for key in ("label", "name", "title"))
    return next((str(value) for value in found if isinstance(value, str | int | float) and str(value).strip()), None)


def text_series(name: str, values: Sequence[Any]) -> pl.Series:
    """Python values of any mix, as text that reads back the same."""

    def text(value: Any) -> str | None:
        if value is None or (isinstance(value, Real) and value != value):
            return None
        return value.isoformat() if isinstance(value, date) else str(value)

    return pl.Series(name, [value if type(value) is str else text(value) for value in values], pl.String)
