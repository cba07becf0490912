"""Which shard has which node, and how rows about nodes get there.

An id belongs to the shard that its key names. The shards hand out node numbers in turn, so a number means the same
node everywhere, and tells both its *owner* and its *place* among the owner's nodes.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nfamily.compiled import Records, Struct, kernel, struct


@struct
class Placement(Struct):
    shard: int
    shards: int


@kernel
def is_own(placement: Placement, node: int) -> bool:
    return node % placement.shards == placement.shard


@kernel
def place_of(placement: Placement, node: int) -> int:
    return node // placement.shards


@kernel
def node_at(placement: Placement, place: int) -> int:
    return place * placement.shards + placement.shard


def rows_by_owner(numbers: NDArray[Any], shards: int) -> Iterator[tuple[int, NDArray[np.intp]]]:
    """Each shard that owns some of these nodes, or of these keys, with their positions."""
    owners = numbers % shards
    return ((shard, rows) for shard in range(shards) if len(rows := np.flatnonzero(owners == shard)))


class Post(NamedTuple):
    """What a shard sends on after a round."""

    parcels: dict[int, bytes]  # by receiver; the coordinator hands them on unread
    has_more: bool  # It wants another round, even if nothing comes.


def post(messages: Records, shards: int, *, has_more: bool = False) -> Post:
    """Each message goes to the owner of its `node`."""
    parcels = {shard: messages.take(rows).tobytes() for shard, rows in rows_by_owner(messages["node"], shards)}
    return Post(parcels, has_more)


def opened(parcels: list[bytes], kind: np.dtype[Any]) -> Records:
    """All their messages, in an array that a kernel can take."""
    return np.frombuffer(bytearray().join(parcels), kind)
