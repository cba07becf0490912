"""Ids, labels and eligibility live with their owners. The coordinator passes them on, and keeps those of the seeds."""

from collections.abc import Mapping, Sequence

import numpy as np

from nfamily.compiled import Ints, Longs, allocating_kernel, for_kernels
from nfamily.compiled.collections import Stack
from nfamily.compiled.memory import copy_items
from nfamily.compiled.text_table import Bytes
from nfamily.engine.graph.audiences import Audiences
from nfamily.engine.graph.ids import in_pieces, key_of
from nfamily.engine.graph.keys import keys_of
from nfamily.engine.graph.profiles import Profiles
from nfamily.engine.staging import Ids
from nfamily.events.texts import Texts
from nfamily.methods.cluster.coordinator.rounds import Shards
from nfamily.methods.cluster.placement import rows_by_owner
from nfamily.methods.cluster.shard.intake import look_up, number_ids, set_profiles

_PIECE = 1 << 18  # ids in a round

_Unsent = tuple[dict[str, str], dict[str, bool], dict[str, str]]  # the arguments of `set_profiles`


class SplitIds(Ids, Profiles, Audiences):
    """It gathers changes of profiles until `send`."""

    def __init__(self, shards: Shards) -> None:
        self.labels, self.has_new_labels = {}, False
        self._shards = shards
        self._seeds: dict[int, str] = {}
        self._audiences: dict[int, int] = {}  # by seed
        self._watched: list[int] = []
        self._unsent: dict[int, _Unsent] = {}

    def release(self, nodes: Stack) -> None:
        """Each shard has released its own."""

    def name(self, node: int) -> str:
        return self._seeds[node]

    def watch(self, seeds: list[int]) -> None:
        self._watched = list(seeds)

    def refresh(self) -> Sequence[int]:
        self.sizes = [self._audiences[seed] for seed in self._watched]
        return range(len(self.sizes))

    def number_with_keys(self, names: Sequence[str]) -> tuple[Ints, Longs]:
        """Each id's node number, a new one if need be, and its key."""
        nodes, keys = np.empty(len(names), np.int32), np.empty(len(names), np.int64)
        for number, piece in enumerate(in_pieces(names, _PIECE)):
            data, bounds, part = for_kernels(piece.data), for_kernels(piece.bounds), slice(number * _PIECE, None)
            keys[part][:_PIECE] = found = keys_of(piece)
            owned = dict(rows_by_owner(found, self._shards.count))
            shares = {shard: (Texts(*_take_texts(data, bounds, rows)),) for shard, rows in owned.items()}
            for shard, numbered in self._shards.some(number_ids, shares).items():
                nodes[part][owned[shard]] = numbered
        return nodes, keys

    def fetch_seeds(self, seeds: list[int]) -> None:
        """Learn their ids, labels and audiences."""
        nodes = np.array(seeds, np.int32)
        owned = {shard: (nodes[rows],) for shard, rows in rows_by_owner(nodes, self._shards.count)}
        self._seeds, self.labels, self._audiences = {}, {}, {}
        for shard, found in self._shards.some(look_up, owned).items():
            for node, (name, label, audience) in zip(owned[shard][0].tolist(), found, strict=True):
                self._seeds[node], self._audiences[node] = name, audience
                if label:
                    self.labels[name] = label

    def set_eligible(self, name: str, eligible: bool) -> None:
        self._unsent_for(name)[1][name] = eligible

    def set_labels(self, labels: Mapping[str, str]) -> None:
        for name, label in labels.items():
            self._unsent_for(name)[0][name] = label
            self.has_new_labels = True

    def set_passing_labels(self, labels: Mapping[str, str]) -> None:
        for name, label in labels.items():
            self._unsent_for(name)[2][name] = label
            self.has_new_labels = True

    def send(self) -> None:
        self._shards.some(set_profiles, self._unsent)
        self._unsent = {}

    def _unsent_for(self, name: str) -> _Unsent:
        return self._unsent.setdefault(key_of(name) % self._shards.count, ({}, {}, {}))


@allocating_kernel
def _take_texts(data: Bytes, bounds: Longs, rows: Longs) -> tuple[Bytes, Longs]:
    ends = np.zeros(len(rows) + 1, np.int64)
    for place, row in enumerate(rows):
        ends[place + 1] = ends[place] + bounds[row + 1] - bounds[row]
    taken = np.empty(ends[-1], np.uint8)
    for place, row in enumerate(rows):
        copy_items(data[bounds[row] : bounds[row + 1]], taken[ends[place] :])
    return taken, ends
