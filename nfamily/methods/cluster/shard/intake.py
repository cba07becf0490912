"""How ids, events and stored pieces get into a shard's graph."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nfamily.compiled import Floats, Ints, Longs, kernel
from nfamily.compiled.memory import prefetch_record
from nfamily.compiled.optional import value_at
from nfamily.engine.graph.adjacency import Graph, open_node, prefetch_ends, prefetch_lists
from nfamily.engine.graph.audiences import audiences_of
from nfamily.engine.intake import Intake, stage_event
from nfamily.engine.pieces import Arrays, add_edges
from nfamily.engine.window.expiry import advance, next_expiry
from nfamily.events.texts import Texts
from nfamily.methods.cluster.placement import Placement, is_own
from nfamily.methods.cluster.shard.state import Shard

# An event may go to several shards. Its outcome is the highest of theirs.
IGNORED, APPLIED, LATE = range(3)
_AHEAD = 4  # events between the steps of fetching what one needs


class Events(NamedTuple):
    """One shard's share of a batch, each in one direction. Without a window, the last two are empty."""

    op: NDArray[np.uint8]
    source: Ints
    source_key: Longs
    target: Ints
    p: Floats
    weight: Floats  # empty if none counts
    time: Longs
    newest: Longs  # in the whole stream so far, so that all shards move their windows alike


class Staged(NamedTuple):
    """What waits for the next commit."""

    nodes: int
    edges: int
    next_expiry: int  # or NEVER


def number_ids(shard: Shard, names: Texts) -> Ints:
    return shard.staging.ids.number_all(names)


def set_profiles(shard: Shard, labels: dict[str, str], eligible: dict[str, bool], passing: dict[str, str]) -> None:
    shard.staging.profiles.set_passing_labels(passing)
    shard.staging.profiles.set_labels(labels)
    for name, is_eligible in eligible.items():
        shard.staging.profiles.set_eligible(name, is_eligible)


def look_up(shard: Shard, nodes: Ints) -> list[tuple[str, str | None, int]]:
    """Each one's id, label and audience."""
    names, labels = shard.staging.ids.names(nodes), shard.staging.profiles.labels
    return list(zip(names, map(labels.get, names), audiences_of(shard.graph, nodes.tolist()), strict=True))


def stage(shard: Shard, events: Events, newest: int) -> tuple[NDArray[np.uint8], Staged]:
    """Returns each event's outcome."""
    outcomes = np.empty(len(events.op), np.uint8)
    _open_mirrors(shard.graph, shard.placement, events.source, events.source_key)
    _stage_events(shard.staging.intake, events, outcomes)
    return outcomes, move_window(shard, newest)


def move_window(shard: Shard, newest: int) -> Staged:
    graph, window = shard.graph, shard.staging.window
    if window.length:
        advance(window, graph, newest)
    return Staged(graph.touched_nodes.size, graph.touched_edges, next_expiry(window, graph))


def stage_piece(shard: Shard, nodes: Ints, keys: Longs, arrays: Arrays) -> None:
    """The piece has only edges into this shard's nodes."""
    has_edges = np.diff(arrays["offsets"]) > 0
    _open_mirrors(shard.graph, shard.placement, nodes[has_edges], keys[has_edges])
    add_edges(shard.graph, shard.staging.window, nodes, arrays)


@kernel
def _open_mirrors(graph: Graph, placement: Placement, nodes: Ints, keys: Longs) -> None:
    """Anew for each event, as the owner may have given the number to another id since the last."""
    for row, node in enumerate(nodes):
        prefetch_record(graph.nodes, nodes[min(row + 4 * _AHEAD, len(nodes) - 1)])
        if not is_own(placement, node):
            open_node(graph, node, keys[row])


@kernel
def _stage_events(intake: Intake, events: Events, outcomes: NDArray[np.uint8]) -> None:
    op, source, _, target, p, weight, time, newest = events
    for row in range(len(op)):
        if row + 2 * _AHEAD < len(op):
            prefetch_ends(intake.graph, source[row + 2 * _AHEAD], target[row + 2 * _AHEAD])
            prefetch_lists(intake.graph, source[row + _AHEAD], target[row + _AHEAD])
        if len(time):
            advance(intake.window, intake.graph, newest[row])
        intake.ignored = intake.late = 0
        instant = time[row] if len(time) else 0
        stage_event(intake, op[row], source[row], target[row], p[row], value_at(weight, row), instant, False)
        outcomes[row] = LATE if intake.late else IGNORED if intake.ignored else APPLIED
