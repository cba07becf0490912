"""A view in the forms that notebooks work with."""

import networkx as nx
import numpy as np
import polars as pl

from nfamily.events.names import warn_of_unmatched
from nfamily.questions.scores import score_columns
from nfamily.questions.view import GraphView


def score_frame(view: GraphView, names: list[str] | None) -> pl.DataFrame:
    """A frame has no place for unknown names, so they are logged."""
    columns, unknown = score_columns(view, names)
    if unknown:
        warn_of_unmatched(view.nodes_named(unknown))
    return pl.DataFrame(list(columns), {"node": pl.String, "spread": pl.Float64, "error": pl.Float64}, orient="col")


def to_networkx(view: GraphView) -> nx.DiGraph:
    graph, ids, copy = view.graph, np.array(view.graph.ids, object), nx.DiGraph()
    copy.add_nodes_from((node, {"label": view.labels[node]} if node in view.labels else {}) for node in graph.ids)
    sources = np.repeat(ids, np.diff(graph.offsets))
    copy.add_weighted_edges_from(zip(sources, ids[graph.targets], graph.p.tolist(), strict=True), "p")
    return copy
