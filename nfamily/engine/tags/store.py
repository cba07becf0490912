"""Which occurrences of the graph have which tags. The graph of any tag can be copied out of it.

A *link* is an edge in the graph of one tag. The links of an edge form a chain, so that a removal finds them. Each tag
has a heap of its occurrences, oldest on top. Without a window nothing expires, and the heap holds each link once.
A link that is removed stays, with no edge, until its occurrences have left the heap.
"""

import math
from typing import Annotated

import numpy as np

from nfamily.compiled import NONE, Bools, Floats, Ints, Longs, Records, Struct, grown, kernel, struct
from nfamily.compiled.hashing import Text, key_of_text
from nfamily.compiled.lists import Lists, column, items, make_lists, resize, size_of
from nfamily.compiled.optional import value_at, with_value
from nfamily.compiled.text_table import TextTable, add_text, find_text, remove_text
from nfamily.engine.graph.activity import FRESH, HEAVIEST
from nfamily.engine.graph.adjacency import Edge, edge_of
from nfamily.engine.graph.coins import mix
from nfamily.engine.window.expiry import NEVER, SlidingWindow

LINK = np.dtype(
    [
        ("tag", np.int32),
        ("edge", np.int32),
        ("occurrences", np.int32),
        ("before", np.int32),  # in the chain of its edge
        ("after", np.int32),
        ("next", np.int32),  # in its bucket, or among the free ones
    ]
)
CHAIN = np.dtype([("source", np.int32), ("target", np.int32), ("first", np.int32)])
OCCURRENCE = np.dtype([("time", np.int64), ("link", np.int32)])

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
    oldest: Longs  # No time in its heap is earlier.
    is_standing: Bools  # Then it keeps its number, even with no occurrence.
    heaps: Lists  # Under `--weighted` and a window, a second column has the weights.
    # By link:
    links: Annotated[Records, LINK]
    given_p: Floats
    weights: Longs  # the sum over its occurrences; only under `--weighted` with no window
    link_slots: int
    free_link: int
    buckets: Ints  # by a hash of the tag and the edge: the first link
    chains: Annotated[Records, CHAIN]  # by edge
    is_weighted: bool
    size: int  # the occurrences in all heaps
    tags: int  # those with an occurrence
    most_tags: int
    refused_at: int  # the window's newest time when a tag last found no room, or NEVER

    def __init__(self, window: SlidingWindow, is_weighted: bool, most_tags: int) -> None:
        heaps = Lists(2 if is_weighted and window.length else 1)
        super().__init__(window=window, is_weighted=is_weighted, most_tags=most_tags, heaps=heaps, buckets=[NONE])
        self.start, self.refused_at, self.free_link = NEVER, NEVER, NONE


@kernel
def heap_of(store: TagStore, tag: int) -> Records:
    return items(store.heaps, tag).view(OCCURRENCE)


@kernel
def _weights_of(store: TagStore, tag: int) -> Longs:
    """Beside its heap; or empty."""
    size = 2 * len(heap_of(store, tag)) if store.heaps.width > 1 else 0
    return column(store.heaps, tag, store.heaps.width - 1)[:size].view(np.int64)


@kernel
def still_counts(store: TagStore, link: int) -> bool:
    return bool(store.links[link].edge != NONE)


@kernel
def summary_of(store: TagStore, tag: int, place: int) -> tuple[int, float, int]:
    """How many occurrences one in a heap stands for, their edge's given p, and their weight."""
    link, weight = heap_of(store, tag)[place].link, FRESH
    if store.is_weighted:
        weight = _weights_of(store, tag)[place] if store.window.length else store.weights[link]
    return 1 if store.window.length else store.links[link].occurrences, value_at(store.given_p, link), weight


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
def _swap(heap: Records, weights: Longs, one: int, other: int) -> None:
    heap[one].time, heap[other].time = heap[other].time, heap[one].time
    heap[one].link, heap[other].link = heap[other].link, heap[one].link
    if len(weights):
        weights[one], weights[other] = weights[other], weights[one]


@kernel
def _sift_up(heap: Records, weights: Longs, place: int) -> None:
    while place and heap[(place - 1) // 2].time > heap[place].time:
        _swap(heap, weights, place, (place - 1) // 2)
        place = (place - 1) // 2


@kernel
def _drop_oldest(store: TagStore, tag: int) -> None:
    heap, weights, place, child = heap_of(store, tag), _weights_of(store, tag), 0, 1
    size = len(heap) - 1
    _swap(heap, weights, 0, size)
    while child < size:
        child += int(child + 1 < size and heap[child + 1].time < heap[child].time)
        if heap[child].time >= heap[place].time:
            break
        _swap(heap, weights, place, child)
        place, child = child, 2 * child + 1
    _resize_heap(store, tag, size)


@kernel
def _drop_outdated(store: TagStore, tag: int) -> None:
    heap, weights, size = heap_of(store, tag), _weights_of(store, tag), 0
    for place in range(len(heap)):
        if still_counts(store, heap[place].link):
            _swap(heap, weights, place, size)
            _sift_up(heap, weights, size)
            size += 1
        else:
            _let_go(store, heap[place].link)
    _resize_heap(store, tag, size)


@kernel
def _bucket_of(store: TagStore, tag: int, edge: int) -> int:
    return ((mix(tag, edge) >> 32 & 0xFFFFFFFF) * len(store.buckets)) >> 32


@kernel
def _put_in_bucket(store: TagStore, link: int) -> None:
    bucket = _bucket_of(store, store.links[link].tag, store.links[link].edge)
    store.links[link].next, store.buckets[bucket] = store.buckets[bucket], link


@kernel
def _new_link(store: TagStore) -> int:
    free = store.free_link
    if free != NONE:
        store.free_link = store.links[free].next
        return free
    if store.link_slots == len(store.buckets):
        store.buckets = grown(store.buckets, 2 * store.link_slots, NONE)
        store.buckets[:] = NONE
        for link in range(store.link_slots):
            if still_counts(store, link):
                _put_in_bucket(store, link)
    store.link_slots += 1
    store.links = grown(store.links, store.link_slots, 0)
    return store.link_slots - 1


@kernel
def _link_for(store: TagStore, tag: int, edge: Edge) -> int:
    link: int = NONE if first_link(store, edge.number) == NONE else store.buckets[_bucket_of(store, tag, edge.number)]
    while link != NONE and (store.links[link].edge != edge.number or store.links[link].tag != tag):
        link = store.links[link].next
    if link == NONE:
        link, store.chains = _new_link(store), grown(store.chains, edge.number + 1, NONE)
        record, chain = store.links[link], store.chains[edge.number]
        record.tag, record.edge, record.before, record.after = tag, edge.number, NONE, chain.first
        if chain.first != NONE:
            store.links[chain.first].before = link
        chain.source, chain.target, chain.first = edge.source, edge.target, link
        _put_in_bucket(store, link)
    return link


@kernel
def _end_link(store: TagStore, link: int) -> None:
    """Take it out of its chain and its bucket. It forgets its p, and what the heap holds of it is outdated."""
    record, bucket = store.links[link], _bucket_of(store, store.links[link].tag, store.links[link].edge)
    if record.before == NONE:
        store.chains[record.edge].first = record.after
    else:
        store.links[record.before].after = record.after
    if record.after != NONE:
        store.links[record.after].before = record.before
    other = store.buckets[bucket]
    if other == link:
        store.buckets[bucket] = record.next
    else:
        while store.links[other].next != link:
            other = store.links[other].next
        store.links[other].next = record.next
    store.occurrences[record.tag] -= record.occurrences
    record.edge, record.occurrences = NONE, record.occurrences if store.window.length else 1
    store.outdated[record.tag] += record.occurrences
    store.given_p = with_value(store.given_p, link, math.nan)


@kernel
def _let_go(store: TagStore, link: int) -> None:
    """One of the outdated occurrences of a link has left the heap."""
    record = store.links[link]
    record.occurrences -= 1
    store.outdated[record.tag] -= 1
    if not record.occurrences:
        record.next, store.free_link = store.free_link, link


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
        heap, weights = heap_of(store, tag), _weights_of(store, tag)
        heap[size].time, heap[size].link, weights[size:] = time, link, weight
        _sift_up(heap, weights, size)
        store.oldest[tag] = min(store.oldest[tag], time) if size else time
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
def _tidy(store: TagStore, tag: int) -> None:
    """After a link has ended. With its last one, a tag leaves nothing behind."""
    if 2 * store.outdated[tag] > len(heap_of(store, tag)):
        _drop_outdated(store, tag)
    if not store.occurrences[tag]:
        store.tags -= 1
        set_standing(store, tag, store.is_standing[tag])


@kernel
def remove_links(store: TagStore, edge: int) -> None:
    while first_link(store, edge) != NONE:
        link = first_link(store, edge)
        _end_link(store, link)
        _tidy(store, store.links[link].tag)


@kernel
def _expire_in(store: TagStore, tag: int) -> None:
    while size_of(store.heaps, tag) and heap_of(store, tag)[0].time < store.start:
        link = heap_of(store, tag)[0].link
        _drop_oldest(store, tag)
        if not still_counts(store, link):
            _let_go(store, link)
        elif store.links[link].occurrences > 1:
            store.links[link].occurrences -= 1
            store.occurrences[tag] -= 1
        else:
            _end_link(store, link)
            _let_go(store, link)
            _tidy(store, tag)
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
