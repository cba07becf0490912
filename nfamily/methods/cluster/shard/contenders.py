"""A shard's nodes that could be seeds, with the sketches that hold them."""

from typing import Any, NamedTuple

import numpy as np

from nfamily.compiled import Ints, Longs, Records, allocating_kernel, kernel
from nfamily.compiled.collections import has
from nfamily.compiled.lists import items, size_of
from nfamily.compiled.memory import copy_items
from nfamily.methods.cluster.placement import node_at
from nfamily.methods.cluster.shard.searches import Searches
from nfamily.methods.cluster.shard.state import Shard
from nfamily.methods.sketches import recount
from nfamily.methods.sketches.selection.ranking import coverage

CONTENDER = np.dtype(
    [
        ("key", np.int64),
        ("node", np.int32),
        ("out_degree", np.int32),
        ("first", np.int32),  # of its own sketches
        ("own", np.int32),  # how many those are
        ("held", np.int32),  # how many others hold it
        ("is_infected", np.int32),
    ]
)


class Contenders(NamedTuple):
    nodes: Records
    holders: Ints  # those of each node in turn
    region: int  # the size of the shard's whole region


def ask_graph(shard: Shard, work: str, *arguments: Any) -> Any:
    """For a recount. Its kernels go by name, because a pickle would hold their code."""
    return getattr(recount, work)(shard.graph, *arguments)


def highest_coverages(shard: Shard) -> Ints:
    return np.sort(_list_coverages(shard.searches, 0)[1])[-shard.settings.k :]


def list_contenders(shard: Shard, floor: int, also: list[int]) -> Contenders:
    """The candidates with this much coverage, and those in `also`. Of those with none, only k can win a tie."""
    searches, placement = shard.searches, shard.placement
    places, coverages = _list_coverages(searches, 0 if also else floor)
    is_listed = (coverages >= max(floor, 1)) | np.isin(places * placement.shards + placement.shard, also)
    if floor == 0:
        uncovered = np.flatnonzero(coverages == 0)
        is_listed[uncovered[_list_keys(searches, places[uncovered]).argsort()[: shard.settings.k]]] = True
    nodes = np.empty(np.count_nonzero(is_listed), CONTENDER)
    _describe(searches, places[is_listed], nodes)
    holders = np.empty(nodes["held"].sum(), np.int32)
    _list_holders(searches, places[is_listed], holders)
    return Contenders(nodes, holders, searches.region.size)


@allocating_kernel
def _list_coverages(searches: Searches, floor: int) -> tuple[Ints, Ints]:
    """The places of the candidates that reach the floor, and their coverages."""
    sketches, count = searches.sketches, 0
    places, coverages = np.empty(len(sketches.own), np.int32), np.empty(len(sketches.own), np.int32)
    own_nodes = range(searches.placement.shard, sketches.graph.node_slots, searches.placement.shards)
    for place, node in enumerate(own_nodes):
        if coverage(sketches, place) >= floor and sketches.graph.nodes[node].candidate:
            places[count], coverages[count] = place, coverage(sketches, place)
            count += 1
    return places[:count], coverages[:count]


@allocating_kernel
def _list_keys(searches: Searches, places: Ints) -> Longs:
    keys = np.empty(len(places), np.int64)
    for row, place in enumerate(places):
        keys[row] = searches.sketches.graph.nodes[node_at(searches.placement, place)].key
    return keys


@kernel
def _describe(searches: Searches, places: Ints, contenders: Records) -> None:
    sketches = searches.sketches
    for row, place in enumerate(places):
        contender, node = contenders[row], node_at(searches.placement, place)
        contender.node, contender.key = node, sketches.graph.nodes[node].key
        contender.out_degree = sketches.graph.nodes[node].out_degree
        contender.first, contender.own = sketches.own[place].first, sketches.own[place].count
        contender.held, contender.is_infected = size_of(sketches.holders, place), has(searches.region, place)


@kernel
def _list_holders(searches: Searches, places: Ints, holders: Ints) -> None:
    end = 0
    for place in places:
        copy_items(items(searches.sketches.holders, place), holders[end:])
        end += size_of(searches.sketches.holders, place)
