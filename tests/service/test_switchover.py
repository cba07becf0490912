"""Redis's FAILOVER turns the primary into a read-only replica, and closes no connection."""

import pytest

from nfamily.transport.connections import Connections, RedisConnection
from nfamily.transport.errors import UnavailableError
from nfamily.transport.redis.store import ResultStore
from tests.service.parts import EVENT, Publisher, apply, error_of, star, version_served
from tools.processes import wait_until


def test_worker_and_api_follow_an_address_to_the_new_primary(valkey_pair, start_api, start_nfamily):
    api = start_api(Connections(RedisConnection(valkey_pair.url)))
    worker = start_nfamily("worker", "--redis", valkey_pair.url, "--slide", "20ms")
    worker.wait_until(lambda: api.get("/readyz").is_success, "a result", timeout=500)
    apply(api, star("ana", 2))

    valkey_pair.switch_over()
    valkey_pair.cut_replication()  # Whoever stays on the old primary sees nothing new.
    wait_until(lambda: api.post("/v1/events", json=star("bo", 3)).is_success, "a post", timeout=20)
    result = wait_until(lambda: (found := api.get("/v1/influencers").json())["edges"] == 5 and found, timeout=60)
    assert result["events"]["read"] == 5
    assert api.post("/v1/spread", json={"seeds": ["bo"]}).json()["spread"] == 4
    assert api.get("/readyz").status_code == 200
    assert "read-only replica" in worker.log


def test_api_that_only_reads_leaves_the_old_primary_too(valkey_pair, start_api, caplog):
    api = start_api(Connections(RedisConnection(valkey_pair.url)))
    Publisher(valkey_pair.primary).publish(1)
    version_served(api, 1)
    valkey_pair.switch_over()
    valkey_pair.cut_replication()
    Publisher(valkey_pair.primary).publish(2)
    wait_until(lambda: api.get("/v1/influencers").json()["version"] == 2, "the new primary's result", timeout=20)
    assert "read-only replica" in caplog.text


def test_api_left_on_a_replica_serves_reads_and_says_that_it_is_not_ready(valkey_pair, start_api, caplog):
    api = start_api(Connections(RedisConnection(valkey_pair.primary.url)))
    Publisher(valkey_pair.primary).publish(1)
    assert (api.post("/v1/events", json=EVENT).status_code, api.get("/readyz").status_code) == (202, 200)

    valkey_pair.switch_over()
    wait_until(lambda: api.get("/readyz").status_code == 503, "a probe to fail", timeout=20)
    for response in (api.get("/readyz"), api.post("/v1/events", json=EVENT)):
        assert "read-only replica; --redis must be an address of the primary" in error_of(response, 503)
    Publisher(valkey_pair.primary).publish(2)
    version_served(api, 2)
    assert "nfamily_redis_writable 0" in api.get("/metrics").text
    assert caplog.text.count("is a read-only replica") == 1

    valkey_pair.switch_over()
    wait_until(lambda: api.get("/readyz").status_code == 200, "a probe to pass", timeout=20)
    assert api.post("/v1/events", json=EVENT).status_code == 202


def test_worker_trusts_nothing_that_it_reads_from_a_replica(valkey_pair):
    with pytest.raises(UnavailableError, match="read-only replica"):
        ResultStore(RedisConnection(valkey_pair.replica.url), "g").published()
