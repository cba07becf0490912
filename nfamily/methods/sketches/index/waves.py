"""The search that finds the nodes of sketches: backwards from their targets, over the edges that are live.

One search is a chain of cache misses, each waiting for the last. So up to 64 sketches are searched as one *wave*, in
steps that each do the same for many nodes, whose misses overlap. A sketch's *place* is its position in the wave,
and a *find* is a node in one of its sketches.
"""

from typing import Annotated

import numpy as np

from nfamily.compiled import NONE, Longs, Records, Struct, grown, inlined_kernel, kernel, struct
from nfamily.compiled.lanes import LANES
from nfamily.compiled.lists import RUN, column, items, prefetch_head, prefetch_rows
from nfamily.compiled.memory import prefetch_item
from nfamily.engine.graph.adjacency import COIN_KEY, NEIGHBOUR, THRESHOLD
from nfamily.methods.sketches.index.sampling import (
    LiveEdges,
    add_choice,
    add_tossed,
    clear_edges,
    sources_of,
    tossed_sources,
)
from nfamily.methods.sketches.index.sentinel import Sentinel, has_live_route
from nfamily.methods.sketches.index.sketches import Sketches

LARGEST_WAVE = 1 << 18  # finds; the sketches of a larger one are searched one by one, in less memory
_STEP = 64  # finds
_HUB_INFLOW = 4.0  # live edges into a node, on average

PLACE = np.dtype([("sketch", np.int32), ("world", np.int32), ("size", np.int32), ("stored", np.int32)])

FIND = np.dtype(
    [
        ("node", np.int32),
        ("parent", np.int32),  # a find, or NONE for the target
        ("place", np.uint8),
        ("is_shared", np.bool_),
        ("is_member", np.bool_),  # neither the target, nor left out of a stopped sketch
        ("is_on_path", np.bool_),
    ]
)


@struct
class Wave(Struct):
    places: Annotated[Records, PLACE]
    width: int  # the places in use
    finds: Annotated[Records, FIND]
    size: int
    seen: Longs  # by node: a bit for each place
    stopped: int  # a bit for each place
    is_too_large: bool
    passed: int  # see `Sketches.passed`
    arriving: LiveEdges  # tagged with the find that they lead into
    scratch: LiveEdges


@kernel
def start_wave(sketches: Sketches, wave: Wave) -> None:
    for find in wave.finds[: wave.size]:
        wave.seen[find.node] = 0
    wave.places, wave.seen = grown(wave.places, RUN, 0), grown(wave.seen, sketches.graph.node_slots, 0)
    wave.width = wave.size = wave.stopped = wave.passed = 0
    clear_edges(wave.arriving)
    wave.is_too_large = False


@kernel
def is_seen(wave: Wave, node: int, place: int) -> bool:
    return bool(wave.seen[node] >> place & 1)


@kernel
def _has_stopped(wave: Wave, place: int) -> bool:
    return bool(wave.stopped >> place & 1)


@inlined_kernel
def note(wave: Wave, node: int, place: int, parent: int) -> int:
    """Returns the new find."""
    if wave.size == len(wave.finds):
        wave.finds = grown(wave.finds, 2 * wave.size + 1, 0)
    find = wave.finds[wave.size]
    find.node, find.parent, find.place = node, parent, place
    find.is_shared, find.is_member, find.is_on_path = False, parent != NONE, False
    wave.seen[node] |= 1 << place
    wave.places[place].size += parent != NONE
    wave.size += 1
    return wave.size - 1


@inlined_kernel
def take_place(sketches: Sketches, wave: Wave, sketch: int) -> int:
    """Add a sketch with its target, unless its record is unused. Returns the place."""
    record, place = sketches.table[sketch], wave.places[wave.width]
    place.sketch, place.world, place.size, place.stored = sketch, record.key, 0, 0
    if record.target != NONE:
        note(wave, record.target, wave.width, NONE)
    wave.width += 1
    return wave.width - 1


@kernel
def _stop(wave: Wave, index: int, sentinel: Sentinel) -> None:
    """Follow a find's live route to the sentinel, and mark the whole path."""
    node, place = wave.finds[index].node, wave.finds[index].place
    while node != sentinel.node:
        node = sentinel.routes[node].source
        index = note(wave, node, place, index)
    wave.stopped |= 1 << place
    while index != NONE:
        wave.finds[index].is_on_path, index = True, wave.finds[index].parent


@kernel
def _dive(sketches: Sketches, wave: Wave, index: int) -> None:
    """Seek a live route from hub to hub, which as a rule shows one soon. Only the way is noted."""
    sentinel, node, place = sketches.sentinel, wave.finds[index].node, wave.finds[index].place
    world = wave.places[place].world
    while True:
        sources, most = tossed_sources(sketches.graph, world, node, wave.scratch), _HUB_INFLOW
        wave.passed += len(sources)
        for source in sources:
            prefetch_item(sentinel.routes, source)
            prefetch_item(wave.seen, source)
        for source in sources:
            if has_live_route(sentinel, world, source):
                _stop(wave, note(wave, source, place, index), sentinel)
                return
            if sentinel.routes[source].inflow > most and not is_seen(wave, source, place):
                node, most = source, sentinel.routes[source].inflow
        if most == _HUB_INFLOW:
            return
        index = note(wave, node, place, index)


@kernel
def _try_routes(sketches: Sketches, wave: Wave, first: int) -> None:
    """Stop each sketch in which a find from `first` on has a live route."""
    for index in range(first, wave.size):
        node, place = wave.finds[index].node, wave.finds[index].place
        if not _has_stopped(wave, place) and has_live_route(sketches.sentinel, wave.places[place].world, node):
            _stop(wave, index, sketches.sentinel)


@kernel
def _dive_from_hubs(sketches: Sketches, wave: Wave, first: int, end: int) -> None:
    for index in range(first, end):
        find = wave.finds[index]
        if not _has_stopped(wave, find.place) and sketches.sentinel.routes[find.node].inflow > _HUB_INFLOW:
            _dive(sketches, wave, index)


@kernel
def _prefetch_edges(sketches: Sketches, wave: Wave, first: int, end: int) -> None:
    previous = NONE  # The sketches of one target lie side by side.
    for find in wave.finds[first:end]:
        if find.node != previous and not _has_stopped(wave, find.place):
            previous = find.node
            prefetch_rows(sketches.graph.incoming, find.node, NEIGHBOUR)
            for which in (COIN_KEY, THRESHOLD):
                values = column(sketches.graph.incoming, find.node, which)
                prefetch_item(values, 0)
                prefetch_item(values, min(LANES, len(values)))  # A list seldom starts where a cache line does.


@inlined_kernel
def expand(sketches: Sketches, wave: Wave, index: int) -> None:
    """Have the live edges into a find arrive."""
    node, place = wave.finds[index].node, wave.finds[index].place
    if wave.size + wave.arriving.size > LARGEST_WAVE and wave.width > 1:
        wave.is_too_large = True
    elif sketches.linear_threshold:
        add_choice(sketches.graph, wave.places[place].world, node, index, wave.arriving)
    elif not _has_stopped(wave, place):
        add_tossed(sketches.graph, wave.places[place].world, node, index, wave.arriving)


@kernel
def _note_arrivals(sketches: Sketches, wave: Wave) -> None:
    sources, parents = sources_of(wave.arriving), wave.arriving.tags
    for source in sources:
        prefetch_item(wave.seen, source)
        prefetch_head(sketches.graph.incoming, source)
    if sketches.sentinel.node != NONE:
        for source in sources:
            prefetch_item(sketches.sentinel.routes, source)
    for edge, source in enumerate(sources):
        parent = wave.finds[parents[edge]]
        if is_seen(wave, source, parent.place):
            parent.is_shared = True
        else:
            note(wave, source, parent.place, parents[edge])
    clear_edges(wave.arriving)


@kernel
def _keep_only_paths(wave: Wave) -> None:
    """Of the stopped sketches. A route may cross the search's own path, and such a node is kept once."""
    finds = wave.finds[: wave.size]
    for find in finds:
        if _has_stopped(wave, find.place) and find.is_member:
            wave.seen[find.node] &= ~(1 << find.place)
            wave.places[find.place].size -= 1
            find.is_member = False
            wave.passed += 1
    for find in finds:
        if find.parent == NONE:
            wave.seen[find.node] |= 1 << find.place
        elif find.is_on_path and not is_seen(wave, find.node, find.place):
            wave.seen[find.node] |= 1 << find.place
            wave.places[find.place].size += 1
            find.is_member = True


@kernel
def search(sketches: Sketches, wave: Wave, done: int) -> bool:
    """Go on from what is arriving, and from the finds after the first `done`. False if the wave grows too large."""
    tried = done
    _note_arrivals(sketches, wave)
    while done < wave.size and not wave.is_too_large:
        end = min(done + _STEP, wave.size)
        if sketches.sentinel.node != NONE:
            _try_routes(sketches, wave, tried)
            _dive_from_hubs(sketches, wave, done, end)
        _prefetch_edges(sketches, wave, done, end)
        for index in range(done, end):
            expand(sketches, wave, index)
        done, tried = end, wave.size
        _note_arrivals(sketches, wave)
    if wave.is_too_large:
        return False
    if wave.stopped:
        _keep_only_paths(wave)
    return True


@kernel
def store(sketches: Sketches, wave: Wave) -> None:
    """Fill the lists of the wave's sketches, which have the right size."""
    finds = wave.finds[: wave.size]
    for find in finds:
        if find.is_member:
            place, parent = wave.places[find.place], finds[find.parent].node
            stored = items(sketches.members, place.sketch)
            stored[place.stored], stored[place.size + place.stored] = find.node, ~parent if find.is_shared else parent
            place.stored += 1
