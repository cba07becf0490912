"""The way to the shards. Dask places one actor on each of its workers, carries the calls, and notices a loss."""

import asyncio
import logging
import math
import re
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from time import monotonic
from typing import Any

from nfamily.errors import ClusterError, InputError
from nfamily.methods.cluster.host import Host

logger = logging.getLogger("nfamily")

_CONNECT_SECONDS = 5
_JOIN_SECONDS = 10
_PLACE_SECONDS = 30  # Dask itself would wait for ever for a worker that has just gone.
_LOOK_SECONDS = 0.5
_SILENT_SECONDS = 10
_NUDGE_SECONDS = 2


class Link:
    """Raises `ClusterError`, and then frees the shards that are left. They also go when the link does."""

    def __init__(self, address: str, shards: int | None) -> None:
        self._address = address
        self._client = _connect(address)
        self._close = weakref.finalize(self, self._client.close, _CONNECT_SECONDS)
        self._loop = self._client.loop.asyncio_loop
        self._failure: str | None = None
        self._placed: dict[str, Any] = {}  # by Dask worker: the future of its actor
        self._awaited = ""  # the Dask worker whose reply is due next
        self._nudge: Any = None
        self._nudged_at = monotonic()
        with self._failure_explained():
            workers = self._find_workers(shards)
            self.memory_limits: list[float] = [worker["memory_limit"] or math.inf for worker in workers.values()]
            self._placed = {name: self._client.submit(Host, actor=True, pure=False, workers=[name]) for name in workers}
            with self._client.as_current():  # An actor would otherwise bind itself to the program's default client.
                actors = [future.result(_PLACE_SECONDS) for future in self._placed.values()]
                self._methods = {name: [getattr(actor, name) for actor in actors] for name in ("open", "call")}

    def send(self, method: str, requests: dict[int, bytes], *arguments: Any) -> dict[int, bytes]:
        """Call a method of some hosts at once, and wait for all."""
        with self._failure_explained():
            self._keep_in_use()
            calls = asyncio.run_coroutine_threadsafe(self._call(method, requests, *arguments), self._loop)
            warns_at = monotonic() + _SILENT_SECONDS
            while True:  # A call may take minutes, so only a loss ends the wait.
                with suppress(TimeoutError):
                    return calls.result(_LOOK_SECONDS)
                self._keep_in_use()
                if monotonic() > warns_at:
                    warns_at = math.inf
                    logger.warning("Waiting for the Dask worker at %s, which is busy or hangs", self._awaited)

    def check(self) -> None:
        with self._failure_explained():
            self._keep_in_use()

    async def _call(self, method: str, requests: dict[int, bytes], *arguments: Any) -> dict[int, bytes]:
        """On the client's own loop, so that a round changes threads only twice."""
        calls = {shard: self._methods[method][shard](request, *arguments) for shard, request in requests.items()}
        replies, names = {}, list(self._placed)
        for shard, call in calls.items():
            self._awaited = names[shard]
            replies[shard] = await call
        return replies

    def _keep_in_use(self) -> None:
        """The scheduler sees no call to an actor, and would close at its `idle-timeout`. An empty task counts."""
        self._check()
        if monotonic() > self._nudged_at + _NUDGE_SECONDS:
            self._nudge, self._nudged_at = self._client.submit(int, pure=False), monotonic()

    def _check(self) -> None:
        """It asks nobody: the scheduler tells the client of a lost worker by itself."""
        if self._failure:
            raise ClusterError(self._failure)
        if self._client.status != "running":
            raise ClusterError(f"the Dask scheduler at {self._address} is gone")
        for name, future in self._placed.items():
            if future.status not in ("pending", "finished"):
                cause = future.exception(_CONNECT_SECONDS) if future.status == "error" else None
                if isinstance(cause, ImportError):
                    raise ClusterError(f"the Dask worker at {name} cannot import nfamily; install it there")
                raise ClusterError(f"the Dask worker at {name} is gone, and with it a part of the graph")

    def _find_workers(self, shards: int | None) -> dict[str, Any]:
        with suppress(TimeoutError):
            self._client.wait_for_workers(shards or 1, _JOIN_SECONDS)
        workers = self._client.scheduler_info(n_workers=-1)["workers"]
        if len(workers) < (shards or 1):
            wanted = f"{len(workers)} of the {shards} workers that --shards asks for" if workers else "no workers"
            raise ClusterError(f"the Dask scheduler at {self._address} has {wanted}")
        return dict(sorted(workers.items())[:shards])

    @contextmanager
    def _failure_explained(self) -> Iterator[None]:
        try:
            yield
        except MemoryError:
            raise
        except Exception as error:
            self._failure = self._failure or self._cause_of(error)
            self._close()
            raise ClusterError(self._failure) from (None if isinstance(error, OSError) else error)

    def _cause_of(self, error: Exception) -> str:
        if isinstance(error, ClusterError):
            return str(error)
        try:
            self._check()
        except ClusterError as loss:
            return str(loss)
        if isinstance(error, OSError):
            return f"a Dask worker of {self._address} is gone, or cannot be reached from here"
        return f"the cluster at {self._address} failed: {error!r}"


def _connect(address: str) -> Any:
    try:
        from distributed import Client, Security
    except ImportError:
        raise InputError("--cluster needs Dask; in nfamily's folder, run: pip install '.[cluster]'") from None

    try:
        if address.startswith("tls://") and not Security().tls_ca_file:
            raise InputError(f"{address} needs certificates; name them in Dask's settings, as docs/cluster.md shows")
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False, direct_to_workers=True, name="nfamily")
    except InputError:
        raise
    except Exception as error:
        cause = re.sub(r"in <.*?>: ", "", str(error.__cause__ or "") or str(error))
        raise ClusterError(f"the Dask scheduler at {address} cannot be reached: {cause}") from None
