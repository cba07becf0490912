"""Grows and shrinks sketches in place, so that coins are tossed only where something changed.

A member whose edge to its parent has died is *cut*, and so is all that hangs on it. The rest is kept. The search then
goes on from the newly live edges, and from those by which a cut member may still reach the target.
This is delete-and-rederive (Gupta, Mumick and Subrahmanian 1993).
"""

from typing import Annotated

import numpy as np

from nfamily.compiled import NONE, Ints, Records, Struct, grown, kernel, struct
from nfamily.compiled.collections import Stack, contents, push
from nfamily.compiled.lanes import find
from nfamily.compiled.lists import RUN, column, prefetch_head, resize, size_of
from nfamily.compiled.memory import freed_if_large
from nfamily.engine.graph.adjacency import COIN_KEY, NEIGHBOUR, THRESHOLD, Graph, edges_out_of
from nfamily.engine.graph.coins import live_lanes
from nfamily.methods.sketches.index.flips import Flips
from nfamily.methods.sketches.index.sampling import add_live_edge, chosen_source
from nfamily.methods.sketches.index.sketches import (
    Sketches,
    index_entry,
    is_stopped,
    links_of,
    members_of,
    part_of,
    prefetch_holders,
    prefetch_members,
    unindex_entry,
)
from nfamily.methods.sketches.index.waves import (
    LARGEST_WAVE,
    Wave,
    expand,
    is_seen,
    note,
    search,
    start_wave,
    store,
    take_place,
)

BYTES_PER_DIFFERENCE = 16  # Its stacks may be half empty.

# Searching a shared member again, and fetching a list, cost about as much as looking along so many outgoing edges.
_EDGES_PER_SEARCH, _EDGES_PER_LIST = 96, 24
_MOST_LOADED = LARGEST_WAVE // 16  # finds, which leaves a wave room to grow
_CUT = -2

MARK = np.dtype(
    [
        ("was_member", np.int64),  # a bit for each place
        ("parent", np.int32),  # in the sketch that is being loaded, or _CUT
        ("find", np.int32),  # in the same
    ]
)


@struct
class Entries(Struct):
    """Each is a node in a sketch."""

    sketches: Stack
    nodes: Stack


@struct
class Differences(Struct):
    """What repaired sketches have lost and gained. The holders follow later, so threads can repair side by side."""

    lost: Entries
    gained: Entries


@kernel
def add_entry(entries: Entries, sketch: int, node: int) -> None:
    push(entries.sketches, sketch)
    push(entries.nodes, node)


@kernel
def update_index(sketches: Sketches, differences: Differences, part: int, parts: int) -> None:
    """For the nodes of one part."""
    lost, gained = contents(differences.lost.nodes), contents(differences.gained.nodes)
    for entry, node in enumerate(lost):
        prefetch_holders(sketches, lost, entry)
        if part_of(node, parts) == part:
            unindex_entry(sketches, differences.lost.sketches.values[entry], node)
    for entry, node in enumerate(gained):
        prefetch_holders(sketches, gained, entry)
        if part_of(node, parts) == part:
            index_entry(sketches, differences.gained.sketches.values[entry], node)


@kernel
def clear_differences(differences: Differences) -> None:
    for entries in (differences.lost, differences.gained):
        for stack in (entries.sketches, entries.nodes):
            stack.values, stack.size = freed_if_large(stack.values), 0


@struct
class Repairer(Struct):
    """One thread's work on one batch."""

    flips: Flips
    differences: Differences
    wave: Wave
    marks: Annotated[Records, MARK]  # by node
    reopened: Stack  # the kept finds that are to be searched again


@kernel
def _cut_dead_edges(repairer: Repairer, flip: int) -> bool:
    """Returns whether there was one to a parent."""
    flips, marks, has_cut = repairer.flips, repairer.marks, False
    while flip != NONE:
        source = flips.source.values[flip]
        if not flips.turned_live.values[flip] and marks[source].parent == flips.target.values[flip]:
            marks[source].parent, has_cut = _CUT, True
        flip = flips.next.values[flip]
    return has_cut


@kernel
def _cut_changed_choices(graph: Graph, world: int, path: Ints, repairer: Repairer, flip: int) -> None:
    """Under linear threshold a sketch is a path, and a flip names only the node that chooses again."""
    while flip != NONE:
        node = repairer.flips.target.values[flip]
        chosen = find(path, node) + 1  # The target is not in the list, and its choice comes first.
        if chosen < len(path) and chosen_source(graph, world, node) != path[chosen]:
            repairer.marks[path[chosen]].parent = _CUT
        flip = repairer.flips.next.values[flip]


@kernel
def _keep_uncut(sketches: Sketches, sketch: int, repairer: Repairer) -> None:
    """Put the sketch in the wave, without what is cut."""
    wave, marks, links = repairer.wave, repairer.marks, links_of(sketches, sketch)
    place = take_place(sketches, wave, sketch)
    marks[sketches.table[sketch].target].find = wave.size - 1
    wave.finds[wave.size - 1].is_shared = True  # The target has no link to say otherwise.
    for row, node in enumerate(members_of(sketches, sketch)):
        mark = marks[node]
        mark.was_member |= 1 << place
        if mark.parent != _CUT and is_seen(wave, mark.parent, place):
            mark.find = note(wave, node, place, marks[mark.parent].find)
            wave.finds[mark.find].is_shared = links[row] < 0


@kernel
def _rejoin(graph: Graph, repairer: Repairer, node: int) -> None:
    """Have the first live edge from a cut member into what was kept arrive."""
    wave, place = repairer.wave, repairer.wave.width - 1
    for row, target in enumerate(column(graph.outgoing, node, NEIGHBOUR)):
        if is_seen(wave, target, place):
            keys, thresholds = column(graph.incoming, target, COIN_KEY), column(graph.incoming, target, THRESHOLD)
            in_row = graph.edges[edges_out_of(graph, node)[row]].in_row
            if live_lanes(wave.places[place].world, keys, thresholds, in_row) & 1:
                add_live_edge(wave.arriving, node, repairer.marks[target].find)
                return


@kernel
def _seek_other_edges(graph: Graph, repairer: Repairer, members: Ints, first_find: int) -> None:
    """Only a shared member can have one from a cut member. Look from whichever side costs less."""
    wave, place, reopened, before = repairer.wave, repairer.wave.width - 1, repairer.reopened, repairer.reopened.size
    for index in range(first_find, wave.size):
        if wave.finds[index].is_shared:
            push(reopened, index)
    spare = _EDGES_PER_SEARCH * (reopened.size - before)
    for node in members:
        if not is_seen(wave, node, place):
            spare -= _EDGES_PER_LIST + size_of(graph.outgoing, node)
            if spare < 0:
                return
    reopened.size = before
    for node in members:
        if not is_seen(wave, node, place):
            _rejoin(graph, repairer, node)


@kernel
def _add_newly_live(repairer: Repairer, flip: int) -> None:
    flips, wave = repairer.flips, repairer.wave
    while flip != NONE:
        target = flips.target.values[flip]
        if flips.turned_live.values[flip] and is_seen(wave, target, wave.width - 1):
            add_live_edge(wave.arriving, flips.source.values[flip], repairer.marks[target].find)
        flip = flips.next.values[flip]


@kernel
def _load(sketches: Sketches, sketch: int, repairer: Repairer) -> None:
    """Put in the wave what is kept of a sketch, and from where to search on. A path that holds is left as it is."""
    graph, wave, members = sketches.graph, repairer.wave, members_of(sketches, sketch)
    flip, first_find = sketches.table[sketch].first_flip, wave.size
    for row, link in enumerate(links_of(sketches, sketch)):
        repairer.marks[members[row]].parent = ~link if link < 0 else link
    if sketches.linear_threshold:
        _cut_changed_choices(graph, sketches.table[sketch].key, members, repairer, flip)
        _keep_uncut(sketches, sketch, repairer)
        push(repairer.reopened, wave.size - 1)
    elif not is_stopped(sketches, sketch):
        has_cut = _cut_dead_edges(repairer, flip)
        _keep_uncut(sketches, sketch, repairer)
        if has_cut:
            _seek_other_edges(graph, repairer, members, first_find)
        _add_newly_live(repairer, flip)
    elif _cut_dead_edges(repairer, flip):  # The search never finished with the members of a path, so none is kept.
        for node in members:
            repairer.marks[node].parent = _CUT
        _keep_uncut(sketches, sketch, repairer)
        push(repairer.reopened, first_find)


@kernel
def _forget_members(sketches: Sketches, repairer: Repairer) -> None:
    for taken in repairer.wave.places[: repairer.wave.width]:
        for node in members_of(sketches, taken.sketch):
            repairer.marks[node].was_member = 0


@kernel
def _store_repaired(sketches: Sketches, repairer: Repairer, kept: int) -> None:
    wave, differences = repairer.wave, repairer.differences
    for new in wave.finds[kept : wave.size]:
        if new.is_member and not repairer.marks[new.node].was_member >> new.place & 1:
            add_entry(differences.gained, wave.places[new.place].sketch, new.node)
    for place, taken in enumerate(wave.places[: wave.width]):
        for node in members_of(sketches, taken.sketch):
            if not is_seen(wave, node, place):
                add_entry(differences.lost, taken.sketch, node)
    _forget_members(sketches, repairer)
    for taken in wave.places[: wave.width]:
        resize(sketches.members, taken.sketch, 2 * taken.size)
    store(sketches, wave)


@kernel
def _repair_wave(sketches: Sketches, repairer: Repairer, flipped: Ints, start: int, most: int) -> int:
    """Repair up to `most` sketches from `start` on. Returns where to go on, which is `start` if they were too large."""
    wave, end = repairer.wave, start
    start_wave(sketches, wave)
    repairer.reopened.size = 0
    while end < len(flipped) and wave.width < most and wave.size < _MOST_LOADED:
        prefetch_members(sketches, flipped, end)
        _load(sketches, flipped[end], repairer)
        end += 1
    kept = wave.size
    for index in contents(repairer.reopened):
        prefetch_head(sketches.graph.incoming, wave.finds[index].node)
    for index in contents(repairer.reopened):
        expand(sketches, wave, index)
    if not search(sketches, wave, kept):
        _forget_members(sketches, repairer)
        return start
    _store_repaired(sketches, repairer, kept)
    return end


@kernel
def repair_sketches(sketches: Sketches, repairer: Repairer, most_gained: int) -> bool:
    """Bring the flipped sketches up to date, but not the index. False if they would gain more than allowed."""
    repairer.marks, flipped = grown(repairer.marks, sketches.graph.node_slots, 0), contents(repairer.flips.sketches)
    done, most, gained = 0, RUN, repairer.differences.gained.nodes
    while done < len(flipped) and gained.size <= most_gained:
        before, done = done, _repair_wave(sketches, repairer, flipped, done, most)
        if done == before:
            most = 1
    for sketch in flipped:
        sketches.table[sketch].first_flip = NONE
    return done == len(flipped) and gained.size <= most_gained
