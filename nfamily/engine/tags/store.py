"""Which occurrences of the graph have which tags. The graph of any tag can be copied out of it.

A *link* is an edge in the graph of one tag. The links of an edge form a chain, so that a removal finds them. Each tag
has a heap of its occurrences, oldest on top. Without a window nothing expires, and the heap holds each link once.
"""

import math
from typing import Annotated

import numpy as np

from nfamily.compiled import NONE, Bools, Floats, Ints, Longs, Records, Struct, grown, kernel, struct
from nfamily.compiled.hashing import Text, key_of_text
from nfamily.compiled.lists import Lists, items, make_lists, resize, size_of
from nfamily.compiled.optional import value_at, with_value
from nfamily.compiled.text_table import TextTable, add_text, find_text, remove_text
from nfamily.engine.graph.activity import HEAVIEST
from nfamily.engine.graph.adjacency import Edge, edge_of
from nfamily.engine.window.expiry import NEVER, SlidingWindow
from nfamily.engine.window.schedule import Occurrence

LINK = np.dtype(
    [
        ("tag", np.int32),
        ("edge", np.int32),
        ("occurrences", np.int32),
        ("generation", np.int32),  # rises each time a link with this number ends, which outdates its occurrences
        ("before", np.int32),  # in the chain of its edge
        ("after", np.int32),
    ]
)
CHAIN = np.dtype([("source", np.int32), ("target", np.int32), ("first", np.int32)])
OCCURRENCE = np.dtype([("time", np.int64), ("weight", np.int64), ("link", np.int32), ("generation", np.int32)])

_INTS = OCCURRENCE.itemsize // 4
_MOST_OCCURRENCES = 2**31 - 1  # of a link, as of an edge


@struct
class TagStore(Struct):
    window: SlidingWindow  # that of the whole graph
    start: int  # No occurrence is older.
    names: TextTable  # numbers the tags
    # By tag:
    occurrences: Longs
    outdated: Longs  # those in its heap whose link has ended
    oldest: Longs  # the time on top of its heap
    is_standing: Bools  # Then it keeps its number, even with no occurrence.
    heaps: Lists
    pairs: TextTable  # numbers the links, by the bytes of a tag's and an edge's number
    pair: Ints  # room for those two
    # By link:
    links: Annotated[Records, LINK]
    given_p: Floats
    weights: Longs  # the sum over its occurrences; only under `--weighted` with no window
    chains: Annotated[Records, CHAIN]  # by edge
    is_weighted: bool
    size: int  # the occurrences in all heaps
    tags: int  # those with an occurrence
    most_tags: int
    refused_at: int  # the window's newest time when a tag last found no room, or NEVER


@kernel
def heap_of(store: TagStore, tag: int) -> Records:
    return items(store.heaps, tag).view(OCCURRENCE)


@kernel
def still_counts(store: TagStore, occurrence: Occurrence) -> bool:
    return bool(occurrence.generation == store.links[occurrence.link].generation)


@kernel
def summary_of(store: TagStore, occurrence: Occurrence) -> tuple[int, float, int]:
    """How many occurrences one in a heap stands for, their edge's given p, and their weight."""
    link = occurrence.link
    count = 1 if store.window.length else store.links[link].occurrences
    return count, value_at(store.given_p, link), store.weights[link] if len(store.weights) else occurrence.weight


@kernel
def edge_of_link(store: TagStore, link: int) -> Edge:
    edge = store.links[link].edge
    return edge_of(store.chains[edge].source, store.chains[edge].target, edge)


@kernel
def first_link(store: TagStore, edge: int) -> int:
    link: int = store.chains[edge].first if 0 <= edge < len(store.chains) else NONE
    return link


@kernel
def find_tag(store: TagStore, name: Text) -> int:
    """NONE for a tag with no occurrence."""
    tag = find_text(store.names, name, key_of_text(name))
    return tag if tag != NONE and store.occurrences[tag] else NONE


@kernel
def admit_tag(store: TagStore, name: Text) -> int:
    """Its number, for an occurrence that is added next. NONE if it is new, and there are too many."""
    key = key_of_text(name)
    tag = find_text(store.names, name, key)
    if store.tags >= store.most_tags and (tag == NONE or not store.occurrences[tag]):
        store.refused_at = store.window.newest
        return NONE
    if tag == NONE:
        tag = add_text(store.names, name, key)
        store.occurrences, store.outdated = grown(store.occurrences, tag + 1, 0), grown(store.outdated, tag + 1, 0)
        store.oldest, store.is_standing = grown(store.oldest, tag + 1, 0), grown(store.is_standing, tag + 1, 0)
        make_lists(store.heaps, tag + 1)
    return tag


@kernel
def set_standing(store: TagStore, tag: int, is_standing: bool) -> None:
    store.is_standing[tag] = is_standing
    if not is_standing and not store.occurrences[tag]:
        remove_text(store.names, tag)


@kernel
def _resize_heap(store: TagStore, tag: int, size: int) -> None:
    store.size += size - size_of(store.heaps, tag) // _INTS
    resize(store.heaps, tag, size * _INTS)


@kernel
def _sift_up(heap: Records, hole: int, time: int, weight: int, link: int, generation: int) -> None:
    """Put an occurrence in the heap that ends at `hole`."""
    while hole and heap[(hole - 1) // 2].time > time:
        heap[hole] = heap[(hole - 1) // 2]
        hole = (hole - 1) // 2
    heap[hole].time, heap[hole].weight, heap[hole].link, heap[hole].generation = time, weight, link, generation


@kernel
def _drop_oldest(store: TagStore, tag: int) -> None:
    heap, hole, child = heap_of(store, tag), 0, 1
    size = len(heap) - 1
    while child < size:
        child += int(child + 1 < size and heap[child + 1].time < heap[child].time)
        if heap[child].time >= heap[size].time:
            break
        heap[hole] = heap[child]
        hole, child = child, 2 * child + 1
    heap[hole] = heap[size]
    _resize_heap(store, tag, size)


@kernel
def _drop_outdated(store: TagStore, tag: int) -> None:
    heap, size = heap_of(store, tag), 0
    for each in heap:
        if still_counts(store, each):
            _sift_up(heap, size, each.time, each.weight, each.link, each.generation)
            size += 1
    _resize_heap(store, tag, size)
    store.outdated[tag] = 0


@kernel
def _link_for(store: TagStore, tag: int, edge: Edge) -> int:
    store.pair[0], store.pair[1] = tag, edge.number
    pair = store.pair.view(np.uint8)
    key = key_of_text(pair)
    link = find_text(store.pairs, pair, key)
    if link == NONE:
        link = add_text(store.pairs, pair, key)
        store.links, store.chains = grown(store.links, link + 1, 0), grown(store.chains, edge.number + 1, NONE)
        record, chain = store.links[link], store.chains[edge.number]
        record.tag, record.edge, record.before, record.after = tag, edge.number, NONE, chain.first
        if chain.first != NONE:
            store.links[chain.first].before = link
        chain.source, chain.target, chain.first = edge.source, edge.target, link
    return link


@kernel
def give_p(store: TagStore, link: int, p: float) -> None:
    if not math.isnan(p):
        store.given_p = with_value(store.given_p, link, p)


@kernel
def add_occurrences(store: TagStore, tag: int, edge: Edge, count: int, p: float, weight: int, time: int) -> None:
    """`weight` is that of all together. Under a window, `count` is 1."""
    link = _link_for(store, tag, edge)
    record = store.links[link]
    if store.window.length or not record.occurrences:
        size = len(heap_of(store, tag))
        _resize_heap(store, tag, size + 1)
        _sift_up(heap_of(store, tag), size, time, weight, link, record.generation)
        store.oldest[tag] = heap_of(store, tag)[0].time
    if store.is_weighted and not store.window.length:
        store.weights = grown(store.weights, link + 1, 0)
        before = store.weights[link] if record.occurrences else 0
        store.weights[link] = before + min(weight, HEAVIEST - before)
    count = min(count, _MOST_OCCURRENCES - record.occurrences)
    store.tags += int(not store.occurrences[tag])
    store.occurrences[tag] += count
    record.occurrences += count
    give_p(store, link, p)


@kernel
def _take_occurrences(store: TagStore, link: int, count: int) -> None:
    """With its last one, a link ends and forgets its p, and a tag leaves nothing behind."""
    record = store.links[link]
    tag = record.tag
    record.occurrences -= count
    store.occurrences[tag] -= count
    if not record.occurrences:
        if record.before == NONE:
            store.chains[record.edge].first = record.after
        else:
            store.links[record.before].after = record.after
        if record.after != NONE:
            store.links[record.after].before = record.before
        record.generation += 1
        store.given_p = with_value(store.given_p, link, math.nan)
        remove_text(store.pairs, link)
    if 2 * store.outdated[tag] > len(heap_of(store, tag)) or not store.occurrences[tag]:
        _drop_outdated(store, tag)
    if not store.occurrences[tag]:
        store.tags -= 1
        set_standing(store, tag, store.is_standing[tag])


@kernel
def remove_links(store: TagStore, edge: int) -> None:
    while first_link(store, edge) != NONE:
        link = first_link(store, edge)
        record = store.links[link]
        store.outdated[record.tag] += record.occurrences if store.window.length else 1
        _take_occurrences(store, link, record.occurrences)


@kernel
def _expire_in(store: TagStore, tag: int) -> None:
    while size_of(store.heaps, tag) and heap_of(store, tag)[0].time < store.start:
        top = heap_of(store, tag)[0]
        link, counts = top.link, still_counts(store, top)
        _drop_oldest(store, tag)
        if counts:
            _take_occurrences(store, link, 1)
        else:
            store.outdated[tag] -= 1
    store.oldest[tag] = heap_of(store, tag)[0].time if size_of(store.heaps, tag) else NEVER


@kernel
def expire(store: TagStore) -> None:
    """Follow the window, if it has moved."""
    window = store.window
    if window.length and store.start != window.end - window.length:
        store.start = window.end - window.length
        for tag in range(store.names.numbers):
            if store.oldest[tag] < store.start:
                _expire_in(store, tag)
