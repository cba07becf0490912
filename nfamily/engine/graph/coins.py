"""Coins are hashed, not stored: an edge is live in a world when hash(world, edge) is below the edge's threshold.

Keys come from the ids themselves, never from array positions. So every sample is a function of the graph and the
random seed alone, whatever the order of the updates that led to it.
"""

import numpy as np

from nfamily.compiled import Ints, kernel
from nfamily.compiled.lanes import Lanes, below, load, shift_right, times, xor

CERTAIN = 1 << 30  # Coins are below this, so it is the threshold of p = 1.
KEYS_PER_COIN = 4  # A toss is one-to-one on 32 bits, of which a coin keeps the upper 30.

_FIRST_FACTOR, _SECOND_FACTOR = 0x7FEB352D, 0x846CA68B
_FIRST_INVERSE, _SECOND_INVERSE = pow(_FIRST_FACTOR, -1, 2**32), pow(_SECOND_FACTOR, -1, 2**32)


@kernel
def mix(key: int, other: int) -> int:
    """A 64-bit hash of two keys, in this order. The constants are those of SplitMix64 (Steele et al. 2014)."""
    bits = np.uint64(key) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(other)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(bits ^ (bits >> np.uint64(31)))  # type: ignore[return-value]


@kernel
def fraction(key: int) -> float:
    """The upper half of a key, as a number in [0, 1). The lower half is left for coins."""
    return ((key >> 32) & 0xFFFFFFFF) / 2.0**32


@kernel
def threshold_of(p: float) -> int:
    return int(p * CERTAIN)


@kernel
def toss(world_key: int, edge_keys: Lanes) -> Lanes:
    """The coins of sixteen edges. Both keys are hashes already, so two rounds of lowbias32 (Wellons) suffice."""
    bits = times(xor(edge_keys, world_key), _FIRST_FACTOR)
    bits = times(xor(bits, shift_right(bits, 15)), _SECOND_FACTOR)
    return shift_right(bits, 2)


@kernel
def untoss(bits: int) -> int:
    """The world key ^ edge key from which `toss` gets these 32 bits."""
    bits = (bits * _SECOND_INVERSE) & 0xFFFFFFFF
    return ((bits ^ (bits >> 15) ^ (bits >> 30)) * _FIRST_INVERSE) & 0xFFFFFFFF


@kernel
def live_lanes(world_key: int, edge_keys: Ints, thresholds: Ints, start: int) -> int:
    """Which of the sixteen edges from `start` are live, as a mask."""
    mask: int = below(toss(world_key, load(edge_keys, start, 0)), load(thresholds, start, 0))
    return mask
