"""The pieces of a snapshot, which stay on the shards and come through the coordinator one at a time."""

import weakref
from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np

from nfamily.engine.pieces import Piece
from nfamily.methods.cluster.coordinator.rounds import Shards
from nfamily.methods.cluster.placement import rows_by_owner
from nfamily.methods.cluster.shard.copies import drop_copies, read_names, read_piece, take_copy


class RemotePieces:
    """They can be read for as long as the cluster holds. A pickle has them all."""

    def __init__(self, shards: Shards, number: int) -> None:
        self._shards, self._number = shards, number
        self._counts = shards.each(take_copy, number)

    def __iter__(self) -> Iterator[Piece]:
        return (self._fetch(shard, piece) for shard, pieces in enumerate(self._counts) for piece in range(pieces))

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)

    def _fetch(self, shard: int, piece: int) -> Piece:
        nodes, arrays = self._shards.some(read_piece, {shard: (self._number, piece)})[shard]
        owned, ids = dict(rows_by_owner(nodes, self._shards.count)), np.empty(len(nodes), object)
        asked = {owner: (self._number, nodes[rows]) for owner, rows in owned.items()}
        for owner, names in self._shards.some(read_names, asked).items():
            ids[owned[owner]] = names
        return Piece(ids.tolist(), arrays)


class Copies:
    """Keeps the shards' copies for as long as somebody has their pieces."""

    def __init__(self, shards: Shards) -> None:
        self._shards = shards
        self._numbers = count()
        self._unused: list[int] = []

    def take(self) -> RemotePieces:
        self.drop_unused()
        pieces = RemotePieces(self._shards, number := next(self._numbers))
        weakref.finalize(pieces, self._unused.append, number)  # It may run in the middle of a round.
        return pieces

    def drop_unused(self) -> None:
        if numbers := [self._unused.pop() for _ in range(len(self._unused))]:
            self._shards.each(drop_copies, numbers)
