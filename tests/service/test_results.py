import signal
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import pytest

from nfamily.results import Notice
from nfamily.transport.connections import Connections, RedisConnection
from tests.service.parts import Publisher, error_of, version_served
from tools.processes import wait_until

LONG_AGO = datetime(2020, 1, 1, tzinfo=UTC)


def age(api):
    return float(api.get("/v1/influencers").headers["nfamily-age"])


def test_result_is_served_byte_for_byte(api, worker, valkey):
    worker.publish(1, {"<b>é</b>": 2.5, "007": 1})
    response = api.get("/v1/influencers")
    assert response.content == valkey.client().get("nfamily:{default}:result")
    assert response.headers["content-type"] == "application/json"


def test_head_gives_the_headers_alone(api, worker):
    worker.publish(1)
    assert api.head("/v1/influencers").headers["etag"] == api.get("/v1/influencers").headers["etag"]
    assert api.head("/readyz").status_code == api.head("/healthz").status_code == 200


def test_k_cuts_the_influencers_and_their_spread(api, worker):
    whole = worker.publish(1).to_dict()
    assert api.get("/v1/influencers?k=2").json() == whole | {"influencers": whole["influencers"][:2], "spread": 5}
    assert api.get("/v1/influencers?k=1000").json() == whole


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("k=0", "k must be greater"),
        ("k=x", "k must be a valid integer"),
        ("k=1001", "1000"),
        ("graph=a}b", "graph: "),
        ("graph=a%0A", "graph: "),
    ],
)
def test_wrong_parameter_is_named(api, query, cause):
    assert cause in error_of(api.get(f"/v1/influencers?{query}"), 422)


def test_etag_gives_304_until_the_result_or_k_changes(api, worker):
    worker.publish(1)
    etag = api.get("/v1/influencers").headers["etag"]
    for known in (etag, f'"other", W/{etag}', "*"):
        unchanged = api.get("/v1/influencers", headers={"If-None-Match": known})
        assert (unchanged.status_code, unchanged.content) == (304, b"")
        assert "nfamily-age" in unchanged.headers
    assert api.get("/v1/influencers?k=1", headers={"If-None-Match": etag}).status_code == 200
    worker.publish(2)
    wait_until(lambda: api.get("/v1/influencers", headers={"If-None-Match": etag}).status_code == 200)


def test_age_is_the_time_since_the_worker_was_caught_up(api, worker):
    worker.publish(1, caught_up=False)
    assert "nfamily-age" not in api.get("/v1/influencers").headers
    worker.report(caught_up_ago=5000)
    assert 5000 <= wait_until(lambda: age(api), ignoring=(KeyError,)) < 6000
    worker.report(caught_up_ago=0)
    wait_until(lambda: age(api) < 1000)


def test_graphs_share_one_api(api, valkey, worker):
    worker.publish(1)
    Publisher(valkey, "other").publish(7)
    assert api.get("/v1/influencers").json()["version"] == 1
    assert api.get("/v1/influencers?graph=other").json()["version"] == 7
    assert "the graphs are default, other" in error_of(api.get("/v1/influencers?graph=typo"), 404)


def test_request_that_names_no_graph_means_the_apis_own(start_api, valkey):
    Publisher(valkey, "mine").publish(1)
    assert start_api(graph="mine").get("/v1/influencers").json()["graph"] == "mine"


@pytest.mark.parametrize("route", ["/v1/influencers", "/readyz"])
def test_without_a_result_the_cause_is_given(api, valkey, route):
    assert "no worker has served graph default" in error_of(api.get(route), 503)
    Publisher(valkey).report(state="waiting", detail="Kafka is down")
    assert "Kafka is down" in error_of(api.get(route), 503)
    valkey.kill()
    response = api.get(route)
    assert f"Redis at redis://127.0.0.1:{valkey.port}" in error_of(response, 503)
    assert response.headers["retry-after"] == "1"
    assert api.get("/healthz").status_code == 200


@pytest.mark.parametrize("outage", ["killed", "hanging", "emptied"])
def test_last_result_is_served_with_its_age_through_an_outage(api, worker, valkey, outage):
    worker.publish(1)
    before = api.get("/v1/influencers")
    if outage == "killed":
        valkey.kill()
    elif outage == "hanging":
        valkey.process.signal(signal.SIGSTOP)
    else:
        valkey.client().flushall()

    wait_until(lambda: age(api) > float(before.headers["nfamily-age"]) + 0.1)
    assert api.get("/v1/influencers").content == before.content
    assert api.get("/readyz").status_code == 200

    valkey.kill()
    valkey.start()
    worker.publish(2)
    version_served(api, 2)


def test_older_result_in_redis_is_not_served(api, worker, valkey):
    worker.publish(5)
    version_served(api, 5)
    for older in ({"computed_at": LONG_AGO}, {"caught_up": False}):
        valkey.client().flushall()
        worker.publish(3, **older)
        then = age(api)
        wait_until(lambda then=then: age(api) > then + 0.1)
        assert api.get("/v1/influencers").json()["version"] == 5


def test_graph_that_was_begun_again_is_served_once_its_worker_has_caught_up(api, worker, valkey):
    worker.publish(5, computed_at=LONG_AGO)
    version_served(api, 5)
    valkey.client().flushall()
    worker.publish(0, {})
    version_served(api, 0)


def test_readers_see_whole_results_in_rising_order_while_the_worker_publishes(api, worker):
    worker.publish(0, {"0": 1})

    def read():
        seen = []
        wait_until(lambda: seen.append(api.get("/v1/influencers").json()) or seen[-1]["version"] == 200)
        return seen

    with ThreadPoolExecutor(4) as pool:
        readers = [pool.submit(read) for _ in range(4)]
        for version in range(1, 201):
            worker.publish(version, {str(version): 1})
    for seen in (reader.result() for reader in readers):
        versions = [result["version"] for result in seen]
        assert versions == sorted(versions) == [int(result["influencers"][0]["node"]) for result in seen]


def test_history_is_paged_newest_first(api, worker):
    published = [worker.publish(version).to_dict() for version in (0, 1, 2, 5, 8, 9)]
    pages = [api.get("/v1/history?limit=3").json()]
    pages.append(api.get("/v1/history", params={"limit": 3, "before": pages[0]["next"]}).json())
    assert [page["next"] for page in pages] == [5, None]
    assert pages[0]["results"] + pages[1]["results"] == published[::-1]
    assert "500" in error_of(api.get("/v1/history?limit=501"), 422)


def test_redis_password_is_in_no_answer_and_no_log(start_valkey, start_api, caplog):
    server = start_valkey(password="right-secret")
    api = start_api(Connections(RedisConnection(server.url.replace("right", "wrong"))))
    responses = [api.get(route) for route in ("/v1/influencers", "/v1/graphs", "/v1/history", "/readyz")]
    responses.append(api.post("/v1/events", json={"source": "a", "target": "b"}))
    for response in responses:
        assert "Redis at" in error_of(response, 503)
        assert "secret" not in response.text
    assert "Redis at" in caplog.text
    assert "secret" not in caplog.text


def test_cut_result_keeps_its_notices_but_has_no_bound(api, worker):
    worker.publish(1, fields={"bound": 0.8, "notices": (Notice("undersampled", "Raise --samples."),)})
    results = [api.get("/v1/influencers", params={"k": k}).json() for k in (2, 3, 4)]
    assert [result["bound"] for result in results] == [None, 0.8, 0.8]
    assert results[0]["notices"] == [{"code": "undersampled", "message": "Raise --samples."}]
