"""Once `nfamily erase` has exited with 0, no byte that is stored or served names the person."""

import json
import random
import shutil
import threading
from itertools import count
from uuid import uuid4

import httpx
import psutil
import pytest
import redis

from nfamily import Tracker
from nfamily_workers.checkpoints.file import FORMAT
from tests.system.api import COMPILING, descendants, kill_at_once, wait_until_ended
from tests.worker.deployment import T0, Deployment
from tools.processes import wait_until

PERSON, LABEL = "quist-7741", "Zelda Quistorp"
ENGINE = {"k": 3, "samples": 16, "window": "1h", "tags": 2}
OPTIONS = [*(part for name, value in ENGINE.items() for part in (f"--{name}", value)), "--horizon", "10s"]
WRITER = {"Authorization": "Bearer secret"}


def edges(second):
    """A third of them are the person's, but never the last."""
    coins = random.Random(second)
    sources = [PERSON if place % 3 == 0 else f"n{coins.randrange(20)}" for place in range(30)]
    more = {"time": T0 + second}
    return [
        {"source": each, "target": f"n{coins.randrange(60)}", "tags": coins.choice("xyz")} | more for each in sources
    ]


def ranking_without_them(events):
    result = Tracker(**ENGINE).apply(event for event in events if PERSON not in event.values()).to_dict()
    return ranking(result)


def ranking(result):
    return [result[name] for name in ("window", "nodes", "edges", "influencers")]


def traces(places):
    return {name for name, data in places.items() if PERSON.encode() in data or LABEL.encode() in data}


def files(*folders):
    found = {}
    for path in (path for folder in folders for path in folder.rglob("*") if path.is_file()):
        try:
            found[path.name] = found.get(path.name, b"") + path.read_bytes()
        except FileNotFoundError:  # A checkpoint has been replaced.
            return files(*folders)
    return found


def keys(client):
    """A dump also has what a stream has only marked as deleted."""
    client.config_set("rdbcompression", "no")
    return {key.decode().rpartition("}:")[2]: key + (client.dump(key) or b"") for key in client.scan_iter()}


def routes(api):
    paths = ["/metrics", "/v1/graphs", "/v1/dead-letters", "/v1/record", "/v1/tags", "/v1/search?q=quist"]
    for tag in ("", "x", "y", "z"):
        own = ["influencers?", "history?limit=500&", "movers?since=1h&", "node?node=n1&", "reach?node=n1&"]
        paths += [f"/v1/{path}tag={tag}" for path in own]
    found = {path: api.get(path) for path in paths}
    found["plan"] = api.request("POST", "/v1/plan", json={"k": 5})
    assert {path for path, response in found.items() if not response.is_success} <= {"/v1/search?q=quist"}
    return {path: response.content for path, response in found.items()}


def test_a_leader_is_erased_under_load_although_everything_is_killed_half_way(start_up, start_nfamily, tmp_path):
    data, options = tmp_path / "data", [*OPTIONS, "--checkpoint-every", "1s", "--write-token", "secret"]
    api, sent, stop = start_up(*options), [], threading.Event()
    client = redis.Redis(unix_socket_path=str(data / "valkey/valkey.sock"))
    client.config_set("rdbcompression", "no")

    def post(events):
        headers = WRITER | {"Idempotency-Key": uuid4().hex}
        wait_until(
            lambda: api.request("POST", "/v1/events", json=events, headers=headers).is_success,
            "a post",
            timeout=200,
            ignoring=(httpx.HTTPError,),
        )
        sent.extend(events)

    def keep_posting():
        for second in count(40):
            post(edges(second))
            if stop.wait(0.05) or second > 3000:
                return

    def state():
        return api.request("POST", "/v1/events/erasure", json={"node": PERSON}, headers=WRITER).json()["state"]

    post([{"op": "update_node", "node": PERSON, "label": LABEL}])
    for second in range(0, 40, 4):
        post(edges(second))
    # Set aside, and three dead letters, of which the last is somebody else's.
    post([{"source": PERSON, "target": "n1", "time": T0 + 10**6}, *edges(39)])
    bad = [{"source": PERSON, "target": "n1", "tags": 5.5}, {"source": "n1", "target": "n2", "tags": [LABEL, {}]}]
    bad.append({"source": "n1", "target": "n2", "tags": {}})
    api.request("POST", "/v1/events", json=bad, headers=WRITER).raise_for_status()
    assert api.result_after(len(sent) + len(bad))["influencers"][0]["label"] == LABEL
    folder = data / "checkpoints/default"
    old = wait_until(lambda: next((each for each in files(folder).values() if LABEL.encode() in each), None), "one")
    (folder / "0000000000.damaged").write_bytes(old[30:])
    (folder / "abandoned.partial").write_bytes(old[:-50])
    (data / "valkey/temp-rewriteaof-1.aof").write_bytes(old)
    assert {"history", "dead-letters", "events", "state", "tags"} <= traces(keys(client))
    assert {"/v1/record", "/v1/dead-letters", "/v1/influencers?tag=z", "plan"} <= traces(routes(api))

    refused = start_nfamily("erase", PERSON, "--url", api.url)
    assert refused.wait() == 1
    assert "--write-token" in refused.log
    assert state() == "unknown"
    load = threading.Thread(target=keep_posting, daemon=True)
    load.start()
    try:
        erase = start_nfamily("erase", PERSON, "--url", api.url, "--write-token", "secret")
        wait_until(lambda: state() == "pending", "the erasure to begin", timeout=120)
        everything = [psutil.Process(api.process.pid), *descendants(api.process)]
        kill_at_once(everything)
        wait_until_ended(everything)
        assert traces(files(data / "valkey/appendonlydir"))
        api = start_up(*options, "--port", api.url.rpartition(":")[2])
        client.config_set("rdbcompression", "no")
        assert erase.wait(timeout=200) == 0, erase.log
        assert traces(files(data) | keys(client) | routes(api)) == set()
    finally:
        stop.set()
        load.join()

    assert api.get("/v1/node", params={"node": PERSON}).status_code == 404
    assert api.request("POST", "/v1/spread", json={"seeds": [PERSON, "n1"]}).json()["unknown"] == [PERSON]
    assert traces(files(data) | keys(client)) == set()
    letters = api.get("/v1/dead-letters").json()["dead_letters"]
    assert [letter["record"] is None for letter in letters] == [False, True, True]
    result = api.result_after(len(sent) + len(bad) + 1)
    assert ranking(result) == ranking_without_them(sent)
    assert result["events"]["erased"] > 10
    assert {path.read_bytes()[19] for path in folder.glob("*.checkpoint")} == {FORMAT} != {2}


@pytest.mark.slow
def test_it_reaches_a_standby_and_holds_when_the_topic_is_read_again(
    start_process, cleanup, tmp_path, graph_name, valkey, kafka
):
    data, own = tmp_path / "data", tmp_path / "standby"
    graph = Deployment(start_process, cleanup, data, graph_name, valkey, kafka)
    kafka.create_topic(graph.topic, 2)
    options = [*OPTIONS, "--checkpoint-every", "1s", "--fields", "author=by,post=id,parent=to,label=name,time=time"]

    def posts(second):
        """Each edge as a post and a reply to it."""
        for place, edge in enumerate(edges(second)):
            name = {"name": LABEL} if edge["source"] == PERSON else {}
            yield {"by": edge["source"], "id": f"{second}.{place}", "time": edge["time"]} | name
            yield {"by": edge["target"], "id": f"r{second}.{place}", "to": f"{second}.{place}", "time": edge["time"]}

    def is_complete():
        return graph.view("erasure", PERSON).state == "complete"

    def outcome(worker, read):
        result = graph.wait_for_result(worker, lambda result: result.events.read >= read).to_dict()
        return result["nodes"], result["edges"], result["influencers"]

    active = graph.start(*options)
    active.wait_for_log("Active for graph")
    standby = graph.start(*options, data_dir=own)
    graph.send([*posts(0), *posts(11)])
    wait_until(lambda: traces(files(data)) and traces(files(own)), "checkpoints", timeout=200)
    standby.wait_for_log("Standing by")
    backup = shutil.copytree(own, tmp_path / "backup")
    graph.post([{"op": "erase_node", "node": PERSON}])
    graph.send([*posts(22), json.dumps({"by": PERSON, "time": "never"}).encode(), f"{{{PERSON}".encode()], 1)
    active.wait_until(is_complete, "the erasure", timeout=200)
    assert traces(files(data, own) | keys(graph.redis)) == set()
    assert graph.view("status").erasures == 1
    expected = tuple(ranking_without_them(each | {"tags": None} for at in (0, 11, 22) for each in edges(at))[1:])
    assert outcome(active, 183) == expected
    counted = graph.result().events.erased
    assert (standby.stop(), active.stop()) == (0, 0)

    def start_again(folder):
        """Everything is read and published anew. Until the event is, it is known only where it was left."""
        graph.redis.delete(graph.keys.result, graph.keys.history, graph.keys.steps)
        worker = graph.start(*options, data_dir=folder)
        assert outcome(worker, 183) == expected
        worker.wait_until(lambda: is_complete() and not traces(files(folder)), "clean checkpoints", timeout=200)
        assert traces(keys(graph.redis)) == set()
        assert graph.view("status").erasures == 1
        assert worker.stop() == 0

    start_again(backup)
    for checkpoint in graph.checkpoints():
        checkpoint.unlink()
    graph.redis.flushall()
    start_again(data)
    assert graph.result().events.erased > 2 * counted  # So those before the event were dropped too.


@pytest.mark.slow
def test_it_reaches_the_pieces_that_real_shards_store(start_up, start_dask, start_nfamily, tmp_path):
    options = ["--k", 3, "--samples", 16, "--window", "1h", "--checkpoint-every", "1s", "--shards", 2]
    api = start_up(*options, "--cluster", start_dask(2).address)
    sent = [{"op": "update_node", "node": PERSON, "label": LABEL}, *edges(0), *edges(11)]
    api.request("POST", "/v1/events", json=sent).raise_for_status()
    api.process.wait_until(lambda: traces(files(tmp_path / "data/checkpoints")), "a checkpoint", timeout=COMPILING)
    assert start_nfamily("erase", PERSON, "--url", api.url).wait() == 0
    assert traces(files(tmp_path / "data")) == set()
    assert ranking(api.result_after(len(sent) + 1)) == ranking_without_them(sent)
