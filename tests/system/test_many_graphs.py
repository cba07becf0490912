"""Several graphs in one process, and `nfamily graphs`, with real processes and servers."""

import json
import random
import sys

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from nfamily import Tracker
from nfamily.results import Result
from tests.system.api import Api, descendants, kill_at_once, wait_until_ended
from tests.worker.deployment import T0, Deployment, chain, edge, outcome
from tools.processes import free_port


def write_config(path, graphs, **shared):
    def lines(options):
        return "".join(f"{name} = {json.dumps(value)}\n" for name, value in options.items())

    path.write_text(lines(shared) + "".join(f"[graphs.{name}]\n{lines(own)}" for name, own in graphs.items()))
    return path


def events_of(random_seed, count):
    rng = random.Random(random_seed)
    return [edge(int(40 * rng.random() ** 2), 40 + rng.randrange(80), T0 + second) for second in range(count)]


def alone(options, events):
    return outcome(Tracker(**options).apply(events))


def metric(url, name):
    """Its value for each graph. Prometheus refuses a page that names a metric twice."""
    families = list(text_string_to_metric_families(httpx.get(f"{url}/metrics", trust_env=False, timeout=60).text))
    assert len({family.name for family in families}) == len(families)
    return {each.labels["graph"]: each.value for family in families for each in family.samples if each.name == name}


@pytest.fixture
def command(start_nfamily):
    """Runs `nfamily ARGUMENTS…` to its end, and gives its exit code and all that it printed."""

    def run(*arguments):
        process = start_nfamily(*arguments)
        return process.wait(), process.log

    return run


@pytest.fixture
def graph_on(start_process, cleanup, tmp_path, valkey):
    return lambda name, kafka=None: Deployment(start_process, cleanup, tmp_path / "data", name, valkey, kafka)


def test_twenty_graphs_in_one_up_each_equal_a_run_of_its_own_after_a_kill(start_up, tmp_path):
    kinds = [{}, {"window": "60s", "slide": "1s"}, {"reverse": True}, {"weights": "trivalency"}]
    graphs = {f"g{n}": {"k": 2 + n % 5, "samples": 16, "random_seed": n} | kinds[n % 4] for n in range(20)}
    events = {name: events_of(name, 150) for name in graphs}
    checkpointed = {name: own | {"checkpoint-every": "1h" if own["k"] % 2 else "100ms"} for name, own in graphs.items()}
    config = write_config(tmp_path / "graphs.toml", checkpointed)

    def post(api, start, end):
        with httpx.Client(base_url=api.url, trust_env=False, timeout=60) as client:
            for name in graphs:
                client.post("/v1/events", params={"graph": name}, json=events[name][start:end]).raise_for_status()

    api = start_up("--config", config)
    post(api, 0, 50)
    api.process.wait_until(lambda: len({file.parent for file in tmp_path.rglob("*.checkpoint")}) == 12, "checkpoints")
    post(api, 50, 100)
    parts = descendants(api.process)
    kill_at_once(parts)
    api.process.kill()
    wait_until_ended(parts)

    api = start_up("--config", config)
    post(api, 100, 150)
    for name, options in graphs.items():
        result = Result.from_json(json.dumps(api.result_after(150, params={"graph": name})))
        assert outcome(result) == alone(options, events[name]), name
    assert api.get("/v1/influencers").json()["graph"] == "g0"
    assert api.request("POST", "/v1/spread?graph=g19", json={"seeds": ["0"]}).json()["spread"] >= 1
    assert api.process.stop() == 0


def test_graphs_on_one_topic_each_have_their_own_window_and_program(start_up, kafka, graph_name, graph_on, tmp_path):
    program = 'select(.kind == "reply") | {source: .target, target: .source, time}'
    graphs = {"minute": {"window": "60s", "slide": "1s"}, "whole": {}, "replies": {"jq": program}}
    producer = graph_on(graph_name, kafka)
    kafka.create_topic(producer.topic, 1)
    events = events_of(1, 200)
    producer.send([event | {"kind": "reply" if place % 4 else "like"} for place, event in enumerate(events)])
    config = write_config(tmp_path / "graphs.toml", graphs, kafka=kafka.address, topic=producer.topic, samples=16)
    api = start_up("--config", config)
    posted = edge("ana", "bo", T0 + 200)
    assert api.request("POST", "/v1/events?graph=whole", json=posted).status_code == 202

    replies = [edge(each["target"], each["source"], each["time"]) for place, each in enumerate(events) if place % 4]
    for name, own, read in [("minute", graphs["minute"], events), ("whole", {}, events), ("replies", {}, replies)]:
        result = Result.from_json(json.dumps(api.result_after(201, params={"graph": name})))
        assert outcome(result)[:-1] == alone(own | {"samples": 16}, [*read, posted])[:-1], name
    assert result.events.filtered == 50


@pytest.mark.slow
def test_deleting_a_graph_leaves_its_topic(kafka, graph_name, graph_on, command, valkey):
    graph = graph_on(graph_name, kafka)
    kafka.create_topic(graph.topic, 1)
    graph.send(chain(0, 5))
    graph.run_until_read(5)
    code, said = command("graphs", "delete", graph_name, "--redis", valkey.url)
    assert (code, graph.result(), graph.checkpoints()) == (0, None, [])
    assert f"{graph.topic}, is left" in said
    assert graph.run_until_read(5)[0].edges == 5


def test_graph_moves_to_another_worker_and_the_other_stays(start_nfamily, graph_on, valkey, tmp_path):
    staying, moving = graph_on("staying"), graph_on("moving")
    shared = {"redis": valkey.url, "lease": "2s", "samples": 16}
    both = write_config(tmp_path / "both.toml", {"staying": {}, "moving": {"k": 3}}, **shared)
    first = start_nfamily("worker", "--config", both)
    for graph in (staying, moving):
        graph.post(chain(0, 30))
        graph.wait_for_read(first, 30)
    version = moving.result().version

    second = moving.start("--k", 3, "--samples", 16, data_dir=tmp_path / "elsewhere")
    second.wait_for_log("Standing by")
    assert first.stop() == 0
    first = start_nfamily("worker", "--config", write_config(tmp_path / "one.toml", {"staying": {}}, **shared))
    for graph, worker, options in ((staying, first, {}), (moving, second, {"k": 3})):
        graph.post(chain(30, 60))
        assert outcome(graph.wait_for_read(worker, 60)) == alone(options | {"samples": 16}, chain(0, 60))
        graph.wait_for_status(lambda status: f":{worker.pid}:" in status.worker)  # noqa: B023
    assert moving.result().version > version


# One graph's batches never end, and another's meet a bug.
FAULTS = """
from nfamily import Tracker
from nfamily_cli.main import main
stage = Tracker.stage
def faulty(tracker, events):
    if len(events) == 7:
        while tracker.settings.graph == "busy":
            sum(range(10_000))
        if tracker.settings.graph == "buggy":
            raise RuntimeError("a bug in the engine")
    return stage(tracker, events)
Tracker.stage = faulty
main()
"""


def test_graph_that_fails_or_is_busy_stops_no_other_and_its_alerts_end_with_it(
    start_process, start_nfamily, command, graph_on, valkey, tmp_path
):
    sound, busy, buggy, refused = map(graph_on, ("sound", "busy", "buggy", "refused"))
    refused.post(chain(0, 3))
    refused.run_until_read(3)
    refused.redis.set(refused.keys.lease, "a killed worker's", px=5000)
    graphs = {"sound": {}, "busy": {}, "buggy": {}, "refused": {"reverse": True}}
    shared = {"redis": valkey.url, "data-dir": "data", "metrics-port": free_port(), "log-format": "json"}
    config, port = write_config(tmp_path / "graphs.toml", graphs, **shared), free_port()
    worker = start_process(sys.executable, "-c", FAULTS, "worker", "--config", config)
    api = Api(start_nfamily("serve", "--redis", valkey.url, "--port", port), f"http://127.0.0.1:{port}")
    for graph in (busy, buggy):
        api.result_after(0, params={"graph": graph.graph})
        assert api.request("POST", f"/v1/events?graph={graph.graph}", json=chain(0, 7)).status_code == 202
    assert buggy.wait_for_status(lambda status: status.state == "failed").detail == "a bug in the engine"
    assert "reverse" in refused.wait_for_status(lambda status: status.state == "failed").detail
    sound.post(chain(0, 7))
    sound.wait_for_read(worker, 7)
    assert busy.result().events.read == 0

    own_port = f"http://127.0.0.1:{shared['metrics-port']}"
    assert metric(own_port, "nfamily_worker_failed") == {"sound": 0, "busy": 0, "buggy": 1, "refused": 1}
    for url, name in ((own_port, "nfamily_worker_active"), (api.url, "nfamily_graph_worker_up")):
        assert metric(url, name) == {"sound": 1, "busy": 1, "buggy": 0, "refused": 0}
    records = [json.loads(line) for line in worker.log.splitlines()]
    errors = {record["graph"]: "exception" in record for record in records if record["level"] == "error"}
    assert errors == {"buggy": True, "refused": False}

    assert command("graphs", "delete", "busy", "--redis", valkey.url, "--data-dir", tmp_path / "other")[0] == 1
    assert command("graphs", "delete", "buggy", "--config", config)[0] == 0
    worker.wait_until(lambda: "buggy" not in metric(own_port, "nfamily_worker_failed"), "the metric's end")
    assert metric(api.url, "nfamily_graph_worker_up") == {"sound": 1, "busy": 1, "refused": 0}
    assert api.get("/v1/influencers?graph=buggy").status_code == 404
    assert "deleted" in api.request("POST", "/v1/events?graph=buggy", json=chain(0, 1)).json()["error"]
    assert buggy.redis.keys("*buggy*") == []


def test_worker_exits_once_every_graph_has_failed(command, graph_on, valkey, tmp_path):
    for name in "ab":
        graph = graph_on(name)
        graph.checkpoint_folder.mkdir(parents=True)
        (graph.checkpoint_folder / "0000000001.checkpoint").mkdir()
    config = write_config(tmp_path / "graphs.toml", {"a": {}, "b": {}}, redis=valkey.url)
    code, log = command("worker", "--config", config)
    assert code == 2
    assert all(f"[{name}] error: This graph has failed: checkpoint" in log for name in "ab")


@pytest.mark.slow
def test_graphs_lists_and_deletes_in_the_folder_of_up_whether_it_runs_or_not(start_up, command, tmp_path):
    def states():
        code, printed = command("graphs", "--json")
        assert code == 0, printed
        return {each["graph"]: (each["state"], each["edges"]) for each in map(json.loads, printed.splitlines())}

    assert command("graphs", "delete", "old")[0] == 2
    assert not (tmp_path / "data").exists()
    api = start_up("--config", write_config(tmp_path / "graphs.toml", {"old": {}, "kept": {}}))
    (tmp_path / "edges.txt").write_text("ana forgotten-node\n")
    assert command("send", tmp_path / "edges.txt", "--url", api.url, "--graph", "old")[0] == 0
    api.post_edges(("a", "b"), ("a", "c"), params={"graph": "kept"})
    api.result_after(1, params={"graph": "old"})
    api.result_after(2, params={"graph": "kept"})
    code, said = command("graphs", "delete", "old")
    assert (code, "graph old is running" in said) == (1, True)
    assert api.process.stop() == 0

    assert states() == {"kept": ("stopped", 2), "old": ("stopped", 1)}
    assert command("graphs", "delete", "odl") == (2, "error: there is no graph odl; the graphs are kept, old\n")
    assert command("graphs", "delete", "../checkpoints")[0] == 2
    assert command("graphs", "delete", "old") == (0, "Deleted graph old.\n")
    files = [file for file in (tmp_path / "data").rglob("*") if file.is_file()]
    assert not any(b"forgotten-node" in file.read_bytes() for file in files)

    api = start_up("--config", tmp_path / "graphs.toml")
    assert api.result_after(0, params={"graph": "old"})["events"]["read"] == 0
    assert len(api.get("/v1/history?graph=old").json()["results"]) == 1
    assert states() == {"kept": ("live", 2), "old": ("live", 0)}
