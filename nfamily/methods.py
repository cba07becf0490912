"""Which method serves which settings. All but the default are imported on demand, to keep start-up short."""

from nfamily import times
from nfamily.graph.changes import Changes
from nfamily.memory import Allowance
from nfamily.models.method import Method
from nfamily.models.sketches.method import SketchMethod
from nfamily.settings import Settings
from nfamily.windows.staging import Staging


def engine_for(changes: Changes, settings: Settings) -> tuple[Staging, Method]:
    """A new graph, here or on a cluster, and what keeps its seeds."""
    if settings.cluster:
        from nfamily.cluster.coordinator.method import ClusterMethod
        from nfamily.cluster.coordinator.staging import ClusterStaging

        split = ClusterStaging(settings, times.now)
        return split, ClusterMethod(split, changes, settings)
    staging = Staging(settings, times.now)
    return staging, method_for(staging, changes, settings)


def method_for(staging: Staging, changes: Changes, settings: Settings) -> Method:
    """`Settings` has refused every combination that is not offered."""
    graph, exact = staging.graph, settings.depth == "exact"
    if settings.model == "mia":
        from nfamily.models.mia.method import MiaMethod, MiaMethodByDepth

        return (MiaMethod if exact else MiaMethodByDepth)(graph, changes, settings)
    allowance = Allowance(settings, staging.window.schedule)
    if settings.method == "celf":
        from nfamily.models.simulation.method import SimulationMethod

        return SimulationMethod(graph, changes, settings, allowance)
    if not exact:
        from nfamily.models.sketches.by_depth import SketchMethodByDepth

        return SketchMethodByDepth(graph, changes, settings, allowance)
    return SketchMethod(graph, changes, settings, allowance)
