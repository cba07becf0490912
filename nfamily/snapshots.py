"""All that a tracker needs to go on later: the graph, the window's contents and the counters.

Weights, sketches and seeds are functions of the graph and the settings, so they are not kept. Checkpoints store
these names and meanings, so they can be added to but never changed.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic_core import from_json, to_json

from nfamily.batches import NO_TIME
from nfamily.compiled import Bools, Floats, Ints, Longs, allocating_kernel, for_kernels
from nfamily.compiled.optional import value_at
from nfamily.errors import InputError
from nfamily.graph.adjacency import Graph, count_occurrences, edge_of
from nfamily.graph.export import list_graph
from nfamily.graph.updates import add_edge, add_node
from nfamily.settings import Settings
from nfamily.times import format_duration
from nfamily.windows.expiry import NOT_STARTED, SlidingWindow, remember, slide_end, still_counts
from nfamily.windows.schedule import occurrences_of
from nfamily.windows.staging import Staging


@dataclass(frozen=True)
class Snapshot:
    """`header` is plain JSON. The arrays, by name:

    declared        by node, as in `ids`: whether `add_node` keeps it
    offsets         by node, and one more: the bounds of its outgoing edges
    target          by edge: a position in `ids`
    occurrences     by edge
    given_p         by edge: NaN where no event gave one
    expiring_edge   by occurrence in the window: a position among the edges
    expiring_time   by occurrence in the window: Unix milliseconds
    profiles        the bytes of a JSON object, with `labels` by id and the `ineligible` ids; format 1 has none
    """

    header: dict[str, Any]
    ids: list[str]
    arrays: dict[str, NDArray[Any]]


def take_snapshot(staging: Staging, settings: Settings, version: int, samples: float | None) -> Snapshot:
    """Nothing may be staged."""
    graph, window, profiles = staging.graph, staging.window, staging.profiles
    nodes, offsets, edges, target, _ = list_graph(graph, False)
    declared, occurrences, given_p = _describe(graph, nodes, edges)
    expiring_edge, expiring_time = _list_window(window, graph, edges)
    started = window.end != NOT_STARTED
    header = {
        "version": version,
        "events": {name: getattr(staging.intake, name) for name in ("read", "ignored", "late", "rejected")},
        "reverse": settings.reverse,
        "undirected": settings.undirected,
        "window": settings.window_ms,
        "window_start": window.end - window.length if started else None,
        "newest": window.newest if started else None,
        "clock": [staging.clock.newest, staging.clock.lead],
        "samples": samples,
        "sampled_for": sampling_of(settings),
    }
    arrays: dict[str, NDArray[Any]] = {
        "declared": declared,
        "offsets": offsets,
        "target": target,
        "occurrences": occurrences,
        "given_p": given_p,
        "expiring_edge": expiring_edge,
        "expiring_time": expiring_time,
        "profiles": np.frombuffer(
            to_json({"labels": profiles.labels, "ineligible": sorted(profiles.ineligible)}), np.uint8
        ),
    }
    return Snapshot(header, staging.ids.names(nodes), arrays)


def sampling_of(settings: Settings) -> list[Any]:
    """The settings on which the level of `auto` depends. If they change, it is chosen anew."""
    half_life = [settings.half_life_ms] if settings.half_life else []  # Older snapshots have none, and still match.
    return [settings.k, settings.model, settings.method, settings.weights, settings.samples, *half_life]


def stage_snapshot(staging: Staging, settings: Settings, snapshot: Snapshot) -> None:
    """Put the snapshot's graph, window and counters in a new `Staging`."""
    header = snapshot.header
    _check_can_serve(header, settings, staging.window)
    arrays = {name: for_kernels(array) for name, array in snapshot.arrays.items()}
    if "profiles" in arrays:
        profiles = from_json(arrays["profiles"].tobytes())
        staging.profiles.set_labels(profiles["labels"])
        for name in profiles["ineligible"]:
            staging.profiles.set_eligible(name, False)
    nodes = staging.ids.number_all(snapshot.ids)
    edges = _add_graph(
        staging.graph, nodes, *(arrays[name] for name in ("declared", "offsets", "target", "occurrences", "given_p"))
    )
    if header["newest"] is not None:
        rows, sources = arrays["expiring_edge"], np.repeat(nodes, np.diff(arrays["offsets"]))
        ends = sources[rows], nodes[arrays["target"][rows]]
        _fill_window(staging.window, staging.graph, *ends, edges[rows], arrays["expiring_time"])
        staging.advance(header["newest"])
    if staging.clock.follows_stream:
        staging.clock.newest, staging.clock.lead = header.get("clock", (NO_TIME, 0))
    for name, count in header["events"].items():
        setattr(staging.intake, name, count)


def _check_can_serve(header: dict[str, Any], settings: Settings, window: SlidingWindow) -> None:
    def refuse(stored: str, way_back: str) -> InputError:
        return InputError(
            f"the stored graph was built {stored}, and cannot serve these settings; {way_back}, "
            "or give this graph a new name with --graph (and the same --topic) to build it again from the log"
        )

    for flag in ("reverse", "undirected"):
        if header[flag] != getattr(settings, flag):
            built, undo = ("with", "add") if header[flag] else ("without", "drop")
            raise refuse(f"{built} --{flag}", f"{undo} --{flag}")
    if header["window"] is None:
        if settings.window_ms is not None:
            raise refuse("without a window, so it has no times", "drop --window")
        return
    length = format_duration(header["window"])
    if settings.window_ms is None or settings.window_ms > header["window"]:
        raise refuse(f"with --window {length}, so it lacks older events", f"use --window {length} or a shorter one")
    if header["newest"] is not None and slide_end(window, header["newest"]) - window.length < header["window_start"]:
        raise refuse(
            "with a slide that had moved its window further on", "use the earlier --slide or a shorter --window"
        )


@allocating_kernel
def _describe(graph: Graph, nodes: Ints, edges: Ints) -> tuple[Bools, Ints, Floats]:
    declared = np.empty(len(nodes), np.bool_)
    for place in range(len(nodes)):
        declared[place] = graph.nodes[nodes[place]].declared
    occurrences, given_p = np.empty(len(edges), np.int32), np.empty(len(edges), np.float64)
    for row in range(len(edges)):
        occurrences[row], given_p[row] = count_occurrences(graph, edges[row]), value_at(graph.given_p, edges[row])
    return declared, occurrences, given_p


@allocating_kernel
def _list_window(window: SlidingWindow, graph: Graph, edges: Ints) -> tuple[Ints, Longs]:
    row_of = np.empty(graph.edge_slots, np.int32)
    for row in range(len(edges)):
        row_of[edges[row]] = row
    schedule, size = window.schedule, 0
    rows, times = np.empty(schedule.size, np.int32), np.empty(schedule.size, np.int64)
    for cohort in range(schedule.cohorts):
        for occurrence in occurrences_of(schedule, cohort):
            if still_counts(graph, occurrence):
                rows[size], times[size] = row_of[occurrence.edge], occurrence.time
                size += 1
    return rows[:size], times[:size]


@allocating_kernel
def _add_graph(
    graph: Graph, nodes: Ints, declared: Bools, offsets: Longs, target: Ints, occurrences: Ints, given_p: Floats
) -> Ints:
    edges = np.empty(len(target), np.int32)
    for place in range(len(nodes)):
        if declared[place]:
            add_node(graph, nodes[place])
        for row in range(offsets[place], offsets[place + 1]):
            edges[row] = add_edge(graph, nodes[place], nodes[target[row]], given_p[row], occurrences[row]).number
    return edges


@allocating_kernel
def _fill_window(window: SlidingWindow, graph: Graph, sources: Ints, targets: Ints, edges: Ints, times: Longs) -> None:
    for place in range(len(edges)):
        remember(window, graph, edge_of(sources[place], targets[place], edges[place]), times[place])
