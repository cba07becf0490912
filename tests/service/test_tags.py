"""Tags over HTTP, from a real worker."""

import csv
import gzip
import json
import random
from collections import Counter

import pytest

from nfamily import Result, Tracker
from nfamily.transport.connections import Connections, KafkaConnection, RedisConnection
from nfamily.transport.keys import Keys
from nfamily.transport.redis.history import TAG_HISTORY_LENGTH
from tests.service.parts import Publisher, error_of, make_result
from tests.support.data import data_file
from tests.worker.deployment import Deployment

ODD = "<b>a/b {x} *?&tag=%41\n=1"
T0 = 1_700_000_040


def star(centre, size, tags, time=T0):
    return [{"source": centre, "target": f"{centre} {n}", "p": 1, "tags": tags, "time": time} for n in range(size)]


def post(api, events):
    after = api.post("/v1/events", json=events).json()["position"]
    return api.get("/v1/influencers", params={"after": after}).json()


def test_every_route_takes_a_tag_whether_or_not_it_is_standing(api, start_worker, valkey):
    start_worker("--tags", 1, "--k", 1, "--window", "1m")
    assert post(api, star("ana", 9, ODD) + star("bo", 3, ["#Small"]) + star("ana", 1, "small"))["tag"] is None
    listed = api.get("/v1/tags", params={"limit": 1}).json()
    assert (listed["tags"], listed["total"]) == ([{"tag": ODD, "occurrences": 9, "standing": True}], 2)
    rest = [{"tag": "small", "occurrences": 4, "standing": False}]
    for query in ({"offset": listed["next"]}, {"q": "#MAL"}):
        assert api.get("/v1/tags", params=query).json()["tags"] == rest
    for tag, leader, reached, history in ((ODD, "ana", 10, 1), ("#SMALL", "bo", 2, 0)):
        query = {"tag": tag}
        result = api.get("/v1/influencers", params=query).json()
        assert (result["tag"], result["influencers"][0]["node"]) == (tag.lower().lstrip("#"), leader)
        assert api.get("/v1/history", params=query).json()["results"] == [result] * history
        assert api.get("/v1/node", params=query | {"node": "ana"}).json()["tags"] == [ODD]
        assert len(api.get("/v1/reach", params=query | {"node": "ana"}).json()["reached"]) == reached - 1
        assert api.post("/v1/spread", params=query, json={"seeds": ["ana"]}).json()["spread"] == reached
        assert api.post("/v1/plan", json=query).json()["influencers"][0]["node"] == leader
    for route in ("influencers", "history", "node"):
        assert "has the tag 'none'" in error_of(api.get(f"/v1/{route}", params={"tag": "none", "node": "ana"}), 404)
    assert "1 to 200 characters" in error_of(api.get("/v1/influencers", params={"tag": "x" * 201}), 422)
    assert "small" not in api.get("/metrics").text

    with api.stream("GET", "/v1/stream", params={"tag": "small", "notices": True}) as response:
        messages = (json.loads(line[5:]) for line in response.iter_lines() if line.startswith("data:"))
        assert next(messages)["edges"] == 4
        post(api, star("cy", 20, "small"))  # Now it is standing.
        assert next(messages)["edges"] == 24
        assert valkey.client().keys(Keys("default").tag_history + "*") == [
            Keys("default").tag_history.encode() + b"small"
        ]
        post(api, star("di", 1, None, T0 + 90) + star("di", 1, None, T0 + 50))
        post(api, star("di", 1, None, T0 + 95))
        assert next(messages)["code"] == "unknown_tag"
    assert not valkey.client().keys("*:tag*")


def test_without_tags_a_tag_is_ignored_whatever_it_holds(api, start_worker):
    start_worker()
    whole = post(api, star("ana", 2, {"no": "tag"}))
    for route in ("influencers", "history", "node?node=ana&"):
        response = api.get(f"/v1/{route}{'?' * ('?' not in route)}tag={'x' * 300}")
        assert (response.status_code, response.headers["Nfamily-Ignored"]) == (200, "tag")
    assert api.post("/v1/spread", json={"seeds": ["ana"], "tag": []}).json()["spread"] == whole["spread"] == 3
    assert api.get("/v1/tags").json()["tags"] == []


def test_history_of_a_tag_is_bounded_and_outlasts_a_change_of_worker(valkey, worker):
    keys, client = Keys("default"), valkey.client()
    for version in range(TAG_HISTORY_LENGTH + 20):
        worker = Publisher(valkey) if version == TAG_HISTORY_LENGTH + 5 else worker
        busy, quiet = make_result(version, {"ana": 2}), make_result(0, {"bo": 1})
        busy.tag, quiet.tag = "busy", "quiet"
        worker.publish(version, tagged=[busy, quiet])
    assert [client.zcard(keys.tag_history + tag) for tag in ("busy", "quiet")] == [TAG_HISTORY_LENGTH, 1]
    client.flushall()
    worker.publish(version + 1, tagged=[quiet])
    assert client.hkeys(keys.tags) == [b"quiet"]


@pytest.mark.parametrize("kills", [2, pytest.param(8, marks=pytest.mark.slow)])
def test_every_tag_of_a_real_stream_equals_its_own_run_through_kills(
    kills, start_process, cleanup, tmp_path, valkey, kafka, start_api
):
    with gzip.open(data_file("streams/conference-retweets.csv.gz"), "rt") as file:
        events = [row | {"tags": row["tag"], "time": int(row["time"])} for row in csv.DictReader(file)]
    graph, options = (
        f"tags-{kills}-{random.getrandbits(32)}",
        {"k": 5, "samples": 8, "window": "365d", "weights": "auto"},
    )
    deployment = Deployment(start_process, cleanup, tmp_path, graph, valkey, kafka)
    api = start_api(Connections(RedisConnection(valkey.url), KafkaConnection(kafka.address)), graph=graph)
    flags = ["--tags", 2, "--checkpoint-every", "1s", *(f"--{name}={value}" for name, value in options.items())]
    leader, ever_standing, sent = deployment.start(*flags), set(), 0
    leader.wait_for_log("Active for graph")

    def standing():
        return {each["tag"] for each in api.get("/v1/tags").json()["tags"] if each["standing"]}

    for end in (len(events) * (part + 1) // kills for part in range(kills)):
        standby = deployment.start(*flags)
        deployment.send(events[sent:end])
        window, sent, before = deployment.wait_for_read(leader, end).window, end, standing()
        standby.wait_for_log("Standing by")
        leader.kill()
        (leader := standby).wait_for_log("Active for graph")
        assert standing() == before
        ever_standing |= before
        held = Counter(
            e["tag"] for e in events[:end] if e["time"] >= window.start.timestamp() and e["source"] != e["target"]
        )
        assert {each["tag"]: each["occurrences"] for each in api.get("/v1/tags").json()["tags"]} == held
        for tag in held:
            own = Tracker(**options)
            own.stage(event for event in events[:end] if event["tag"] == tag)
            own.advance(events[end - 1]["time"] * 1000)
            served, expected = Result.from_json(api.get("/v1/influencers", params={"tag": tag}).text), own.commit()
            assert (served.window, served.edges, served.influencers) == (
                expected.window,
                expected.edges,
                expected.influencers,
            )
    assert len(ever_standing) > 2
