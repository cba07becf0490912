"""The graphs that a deployment has stored, whether it runs or not: listing them, and deleting one."""

import asyncio
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from nfamily.errors import InputError
from nfamily.transport.connections import RedisConnection
from nfamily.transport.documents import GraphStatus
from nfamily.transport.redis.retirement import Retirement
from nfamily.transport.redis.view import StoreView
from nfamily_cli.output import CommandError
from nfamily_cli.running.embedded import EmbeddedValkey, embedded_valkey
from nfamily_cli.running.folder import FolderTakenError, claim_folder
from nfamily_workers.checkpoints.holding import FolderInUseError, deleting
from nfamily_workers.config import checkpoints_in


@dataclass(frozen=True, slots=True)
class StoredGraphs:
    """`is_alone`: this command has started the embedded server, so no worker can be connected to it."""

    server: RedisConnection
    data_dir: Path
    embedded: EmbeddedValkey | None = None
    is_alone: bool = False

    def statuses(self) -> list[GraphStatus]:
        """Those in Redis, and those that have only checkpoints here, by name."""
        found = {status.graph: status for status in asyncio.run(self._read_statuses())}
        for status in found.values():
            if self.is_alone and status.state not in ("stopped", "failed"):
                status.state, status.detail, status.standbys = "gone", None, 0
        for name in {file.parent.name for file in checkpoints_in(self.data_dir).glob("*/*.checkpoint")} - found.keys():
            unknown = {"version": None, "standbys": 0, "heartbeat_age_seconds": None, "age_seconds": None}
            detail = "it has checkpoints here, but this Redis has nothing of it"
            found[name] = GraphStatus.model_validate({"graph": name, "state": "gone", "detail": detail} | unknown)
        return [found[name] for name in sorted(found)]

    def delete(self, name: str) -> bool:
        """Says whether there were checkpoints in this data folder. Deletes nothing of a graph that runs."""
        folder = checkpoints_in(self.data_dir) / name
        with closing(Retirement(self.server, name)) as graph:
            had_folder = folder.is_dir()
            if not (graph.is_stored() or had_folder):
                names = ", ".join(status.graph for status in self.statuses())
                raise InputError(
                    f"there is no graph {name}; " + (f"the graphs are {names}" if names else "there is none")
                )
            running = f"graph {name} is running, so nothing was deleted; stop its workers, or take it out of their file"
            try:
                with deleting(folder):
                    if not graph.delete(workers_are_gone=self.is_alone):
                        raise CommandError(f"{running}. A killed worker counts until its lease has run out")
            except FolderInUseError:
                raise CommandError(f"{running}. One of them uses {folder}") from None
        if self.embedded:
            self.embedded.compact()
        return had_folder

    async def _read_statuses(self) -> list[GraphStatus]:
        view = StoreView(self.server)
        try:
            return await view.statuses()
        finally:
            await view.close()


@contextmanager
def stored_graphs(redis: str | None, data_dir: Path) -> Iterator[StoredGraphs | None]:
    """In `redis`, or else in the folder's embedded server, which is started if need be. None if it has never run."""
    if redis:
        yield StoredGraphs(RedisConnection(redis), data_dir)
        return
    with embedded_valkey(data_dir) as valkey, ExitStack() as stack:
        if not valkey.folder.is_dir():
            yield None
            return
        try:
            stack.enter_context(valkey.running(stack.enter_context(claim_folder(data_dir, valkey.shut_down))))
            is_alone = True
        except FolderTakenError:
            is_alone = False
            if not valkey.answers():
                raise CommandError(
                    f"the nfamily that uses {data_dir} is still starting, or has a --redis; give the same one here"
                ) from None
        yield StoredGraphs(RedisConnection(valkey.url), data_dir, valkey, is_alone)
