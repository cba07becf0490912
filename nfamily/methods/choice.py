"""Which method serves which settings. All but the default are imported on demand, to keep start-up short."""

from collections.abc import Callable
from functools import cache
from typing import Any

from nfamily.compiled.ahead import PROCESS_BYTES, compile_ahead
from nfamily.engine.graph.changes import Changes
from nfamily.engine.graph.ids import number_ids
from nfamily.engine.intake import stage_events
from nfamily.engine.method import Method
from nfamily.engine.staging import LocalStaging, Staging
from nfamily.engine.tags.intake import catch_up, copy_graph, stage_tagged_rows
from nfamily.engine.tags.staging import TaggedStaging
from nfamily.events import times
from nfamily.host.memory import memory_limit
from nfamily.host.threads import usable_cores
from nfamily.methods.sketches.index.building import sample_part
from nfamily.methods.sketches.method import LocalIndex, SketchMethod
from nfamily.methods.sketches.steps import choose_from_floor, follow_batch
from nfamily.settings import Settings


def engine_for(changes: Changes, settings: Settings) -> tuple[Staging, Method]:
    """A new graph, here or on a cluster, and what keeps its seeds."""
    if settings.cluster:
        from nfamily.methods.cluster.coordinator.index import ClusterIndex
        from nfamily.methods.cluster.coordinator.staging import ClusterStaging

        split = ClusterStaging(settings, times.now)
        return split, SketchMethod(ClusterIndex(split, changes, settings), split.graph, changes, settings)
    compile_engine_ahead(settings)
    staging = (TaggedStaging if settings.tags else LocalStaging)(settings, times.now)
    return staging, method_for(staging, changes, settings)


def method_for(staging: LocalStaging, changes: Changes, settings: Settings) -> Method:
    """`Settings` has refused every combination that is not offered."""
    graph, exact = staging.graph, settings.depth == "exact"
    if settings.model == "mia":
        from nfamily.methods.mia.method import MiaMethod, MiaMethodByDepth

        return (MiaMethod if exact else MiaMethodByDepth)(graph, changes, settings)
    allowance = staging.allowance
    if settings.method == "celf":
        from nfamily.methods.celf.method import SimulationMethod

        return SimulationMethod(graph, changes, settings, allowance)
    if not exact:
        from nfamily.methods.sketches.by_depth import IndexByDepth

        return SketchMethod(IndexByDepth(graph, changes, settings, allowance), graph, changes, settings)
    return SketchMethod(LocalIndex(graph, changes, settings, allowance), graph, changes, settings)


def compile_engine_ahead(settings: Settings, *, is_live: bool = False) -> None:
    """Put the spare cores to work on a first start, as far as the machine's memory allows."""
    processes = min(settings.threads or usable_cores(), _processes_that_fit())
    compile_ahead(slowest_to_compile(settings, is_live=is_live), processes - 1)


@cache
def _processes_that_fit() -> int:
    return int(memory_limit(None) / PROCESS_BYTES)


def slowest_to_compile(settings: Settings, *, is_live: bool) -> tuple[Callable[..., Any], ...]:
    """This process begins with what it needs first, so the others begin with what it needs last.

    Only a live graph is sure to be repaired, which takes as long to compile as a whole first result.
    """
    staging = (stage_tagged_rows, copy_graph, catch_up) if settings.tags else (stage_events,)
    if settings.cluster or settings.model == "mia" or settings.method == "celf" or settings.depth != "exact":
        return *staging, number_ids
    first_result = choose_from_floor, *staging, number_ids, sample_part
    return (follow_batch, *first_result) if is_live else (*first_result, follow_batch)
