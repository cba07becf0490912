"""The Dask actor that holds a shard. The scheduler imports this module too, so it loads no engine by itself."""

import pickle
from pathlib import Path
from typing import Any

from nfamily.errors import ClusterError


def code_version() -> str:
    """A hash of the source of all that the two sides must agree on."""
    from nfamily.compiled.cache import fingerprint

    return fingerprint(Path(__file__).parent / "coordinator" / "index.py")


class Host:
    """A request is a pickled function with its arguments, and a reply is its pickled outcome."""

    def open(self, request: bytes, version: str) -> bytes:
        """The function makes the shard."""
        if version != code_version():
            raise ClusterError("a Dask worker has another version of nfamily or Numba; install the same one everywhere")
        make, arguments = pickle.loads(request)
        self._shard = make(*arguments)
        return packed(None)

    def call(self, request: bytes) -> bytes:
        """The function gets the shard as its first argument."""
        work, arguments = pickle.loads(request)
        return packed(work(self._shard, *arguments))


def packed(value: Any) -> bytes:
    return pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
