"""Which method serves which settings."""

from nfamily.graph.adjacency import Graph
from nfamily.graph.changes import Changes
from nfamily.models.method import Method
from nfamily.models.sketches.method import SketchMethod
from nfamily.settings import Settings


def method_for(graph: Graph, changes: Changes, settings: Settings) -> Method:
    if settings.method != "rrs" or settings.depth != "exact":
        raise NotImplementedError("only rrs at depth exact is built")
    return SketchMethod(graph, changes, settings)
