"""A graph and its window's contents as plain arrays, and the way back. One machine has one *piece*, a cluster many."""

from collections.abc import Container, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic_core import from_json, to_json

from nfamily.compiled import Bools, Floats, Ints, Longs, allocating_kernel, for_kernels
from nfamily.compiled.optional import value_at
from nfamily.engine.graph.activity import FRESH, summed_weight
from nfamily.engine.graph.adjacency import Graph, count_occurrences, edge_of
from nfamily.engine.graph.profiles import Profiles
from nfamily.engine.graph.updates import add_edge, add_node, add_weight
from nfamily.engine.window.expiry import SlidingWindow, remember, still_counts
from nfamily.engine.window.schedule import occurrences_of, time_at, weight_at

Arrays = dict[str, NDArray[Any]]

BY_EDGE = ("target", "occurrences", "given_p", "weight")
BY_OCCURRENCE = ("expiring_edge", "expiring_time", "expiring_weight")
_NO_WEIGHTS = np.empty(0, np.int64)


class Piece(NamedTuple):
    """Some edges, with the ids of their ends. Checkpoints store these arrays, so they can be added to but not changed:

    declared        by node, as in `ids`: whether `add_node` keeps it
    offsets         by node, and one more: the bounds of its outgoing edges
    target          by edge: a position in `ids`
    occurrences     by edge
    given_p         by edge: NaN where no event gave one
    expiring_edge   by occurrence in the window: a position among the edges
    expiring_time   by occurrence in the window: Unix milliseconds
    expiring_weight by occurrence in the window, in units of 2 ** -30; only under `--weighted`
    weight          by edge: the sum over its occurrences, in the same unit; only under `--weighted` with no window
    profiles        the bytes of a JSON object, with `labels` and any `passing` ones by id, and the `ineligible` ids;
                    it may be missing
    """

    ids: list[str]
    arrays: Arrays


def without_edges(declared: int = 0) -> Arrays:
    """The arrays of so many declared nodes."""
    integers = {name: np.empty(0, np.int32) for name in ("target", "occurrences", "expiring_edge")}
    nodes: Arrays = {"declared": np.ones(declared, np.bool_), "offsets": np.zeros(declared + 1, np.int64)}
    return nodes | integers | {"given_p": np.empty(0), "expiring_time": np.empty(0, np.int64)}


def describe_edges(graph: Graph, window: SlidingWindow, edges: Ints) -> Arrays:
    """The arrays that do not depend on how nodes are numbered. `edges` are all that the graph has."""
    columns: list[Any] = [*_list_edges(graph, window, edges), *_list_window(window, graph, edges)]
    named = zip(BY_EDGE[1:] + BY_OCCURRENCE, columns, strict=True)
    return {name: each for name, each in named if len(each) or "weight" not in name}


def rows_of(arrays: Arrays, names: tuple[str, ...], rows: Any) -> Arrays:
    """Some rows of those arrays `BY_EDGE`, or `BY_OCCURRENCE`, that are there."""
    return {name: arrays[name][rows] for name in names if name in arrays}


def describe_profiles(labels: Mapping[str, str], ineligible: Iterable[str], passing: Container[str]) -> Arrays:
    stored = {"labels": labels, "ineligible": sorted(ineligible)}
    if are_passing := {name: label for name, label in labels.items() if name in passing}:
        stored |= {"labels": {name: labels[name] for name in labels if name not in passing}, "passing": are_passing}
    return {"profiles": np.frombuffer(to_json(stored), np.uint8)}


def add_profiles(profiles: Profiles, arrays: Arrays) -> None:
    if "profiles" in arrays:
        stored = from_json(arrays["profiles"].tobytes())
        profiles.set_labels(stored["labels"])
        profiles.set_passing_labels(stored.get("passing", {}))
        for name in stored["ineligible"]:
            profiles.set_eligible(name, False)


def add_edges(graph: Graph, window: SlidingWindow, nodes: Ints, arrays: Arrays) -> None:
    """Stage a piece whose ids have these numbers. The window may move only after the last piece."""
    columns = [arrays[name] for name in ("declared", "offsets", "target", "occurrences", "given_p")]
    weights = arrays if graph.activity.is_weighted else {}
    edges = _add_graph(graph, nodes, *map(for_kernels, [*columns, weights.get("weight", _NO_WEIGHTS)]))
    if len(arrays["expiring_edge"]):
        ends = np.repeat(nodes, np.diff(arrays["offsets"])), nodes[arrays["target"]]
        occurrences = arrays["expiring_edge"], arrays["expiring_time"], weights.get("expiring_weight", _NO_WEIGHTS)
        _fill_window(window, graph, *ends, edges, *map(for_kernels, occurrences))


@allocating_kernel
def are_declared(graph: Graph, nodes: Ints) -> Bools:
    declared = np.empty(len(nodes), np.bool_)
    for place in range(len(nodes)):
        declared[place] = graph.nodes[nodes[place]].declared
    return declared


@allocating_kernel
def _list_edges(graph: Graph, window: SlidingWindow, edges: Ints) -> tuple[Ints, Floats, Longs]:
    occurrences, given_p = np.empty(len(edges), np.int32), np.empty(len(edges), np.float64)
    for row in range(len(edges)):
        occurrences[row], given_p[row] = count_occurrences(graph, edges[row]), value_at(graph.given_p, edges[row])
    weights = np.empty(len(edges) if graph.activity.is_weighted and not window.length else 0, np.int64)
    for row in range(len(weights)):
        weights[row] = summed_weight(graph.activity, edges[row])
    return occurrences, given_p, weights


@allocating_kernel
def _list_window(window: SlidingWindow, graph: Graph, edges: Ints) -> tuple[Ints, Longs, Longs]:
    row_of = np.empty(graph.edge_slots, np.int32)
    for row in range(len(edges)):
        row_of[edges[row]] = row
    schedule, size = window.schedule, 0
    rows, times = np.empty(schedule.size, np.int32), np.empty(schedule.size, np.int64)
    weights = np.empty(schedule.size if graph.activity.is_weighted else 0, np.int64)
    for cohort in range(schedule.cohorts):
        for row, occurrence in enumerate(occurrences_of(schedule, cohort)):
            if still_counts(graph, occurrence):
                rows[size], times[size] = row_of[occurrence.edge], time_at(schedule, cohort, row)
                if len(weights):
                    weights[size] = weight_at(schedule, cohort, row)
                size += 1
    return rows[:size], times[:size], weights[:size]


@allocating_kernel
def _add_graph(
    graph: Graph,
    nodes: Ints,
    declared: Bools,
    offsets: Longs,
    target: Ints,
    occurrences: Ints,
    given_p: Floats,
    weights: Longs,
) -> Ints:
    edges = np.empty(len(target), np.int32)
    for place in range(len(nodes)):
        if declared[place]:
            add_node(graph, nodes[place])
        for row in range(offsets[place], offsets[place + 1]):
            edge = add_edge(graph, nodes[place], nodes[target[row]], given_p[row], occurrences[row])
            edges[row] = edge.number
            if len(weights):
                add_weight(graph, edge, weights[row])
    return edges


@allocating_kernel
def _fill_window(
    window: SlidingWindow,
    graph: Graph,
    sources: Ints,
    targets: Ints,
    edges: Ints,
    rows: Ints,
    times: Longs,
    weights: Longs,
) -> None:
    for place, row in enumerate(rows):
        weight = weights[place] if len(weights) else FRESH
        remember(window, graph, edge_of(sources[row], targets[row], edges[row]), times[place], weight)
