"""The keys of many ids at once, whether or not they are in a graph."""

from collections.abc import Sequence

import numpy as np

from nfamily.compiled import Longs, for_kernels, kernel
from nfamily.compiled.hashing import key_of_text
from nfamily.compiled.text_table import Bytes
from nfamily.engine.graph.ids import packed
from nfamily.events.texts import Texts


def keys_of(names: Sequence[str]) -> Longs:
    """The `key_of` each."""
    texts, keys = names if isinstance(names, Texts) else packed(names), np.empty(len(names), np.int64)
    _fill(for_kernels(texts.data), for_kernels(texts.bounds), keys)
    return keys


@kernel
def _fill(data: Bytes, bounds: Longs, keys: Longs) -> None:
    for row in range(len(keys)):
        keys[row] = key_of_text(data[bounds[row] : bounds[row + 1]])
