"""Getting an erased id out of the files of one's own Redis."""

from contextlib import closing
from pathlib import Path

import pytest

from nfamily.transport.connections import RedisConnection
from nfamily.transport.redis.erasure import ErasureStore


def test_a_server_writes_its_log_and_its_snapshot_anew_or_says_that_it_may_not(valkey):
    def files_that_hold_it():
        folder = Path(client.config_get("dir")["dir"])
        return {path.suffix for path in folder.rglob("*") if path.is_file() and b"zelda" in path.read_bytes()}

    with valkey.client() as client, closing(ErasureStore(RedisConnection(valkey.url), "g")) as store:
        client.config_set("save", "3600 1")
        client.set("key", "zelda")
        client.save()
        client.delete("key")
        assert files_that_hold_it() == {".aof", ".rdb"}
        list(store.rewrite_files())
        assert files_that_hold_it() == set()
        client.execute_command("ACL", "SETUSER", "default", "-bgrewriteaof")
        with pytest.raises(PermissionError, match="Redis refuses BGREWRITEAOF"):
            list(store.rewrite_files())
