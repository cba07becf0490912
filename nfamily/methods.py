"""Which method serves which settings. All but the default are imported on demand, to keep start-up short."""

from nfamily.graph.adjacency import Graph
from nfamily.graph.changes import Changes
from nfamily.models.method import Method
from nfamily.models.sketches.method import SketchMethod
from nfamily.settings import Settings


def method_for(graph: Graph, changes: Changes, settings: Settings) -> Method:
    """`Settings` has refused every combination that is not offered."""
    exact = settings.depth == "exact"
    if settings.model == "mia":
        from nfamily.models.mia.method import MiaMethod, MiaMethodByDepth

        return (MiaMethod if exact else MiaMethodByDepth)(graph, changes, settings)
    if settings.method == "celf":
        from nfamily.models.simulation.method import SimulationMethod

        return SimulationMethod(graph, changes, settings)
    if not exact:
        from nfamily.models.sketches.by_depth import SketchMethodByDepth

        return SketchMethodByDepth(graph, changes, settings)
    return SketchMethod(graph, changes, settings)
