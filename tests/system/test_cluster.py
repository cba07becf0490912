"""The service with its graph on real Dask processes, some of which die on the way."""

import json
import signal
from contextlib import closing

import httpx
import pytest
from kafka import KafkaProducer

from nfamily import Tracker
from tests.support.data import dataset
from tests.support.random_events import random_events
from tests.system.api import COMPILING


def assert_equal(document, tracker):
    expected = tracker.result.to_dict()
    for name in ("nodes", "edges", "influencers", "events", "window", "bound"):
        assert document[name] == expected[name]


def wait_for_detail(api, words):
    def says_so():
        status = api.get("/v1/graphs").json()["graphs"][0]
        return status["state"] == "waiting" and words in (status["detail"] or "")

    api.process.wait_until(says_so, f"{words!r} in the status", ignoring=[httpx.HTTPError], timeout=COMPILING)


@pytest.mark.parametrize("victim", ["worker", pytest.param("scheduler", marks=pytest.mark.slow)])
def test_after_a_death_the_service_says_so_keeps_its_result_and_loses_nothing(start_up, start_dask, tmp_path, victim):
    cluster, events = start_dask(2), list(random_events(0, nodes=300, count=1500))
    options = ("--k", 5, "--samples", 4, "--weights", "frequency", "--checkpoint-every", "1s")
    api, one = (
        start_up(*options, "--cluster", cluster.address, "--shards", 2),
        Tracker(k=5, samples=4, weights="frequency"),
    )

    def post(part):
        assert api.request("POST", "/v1/events", json=part).status_code == 202
        one.apply(part)

    post(events[:500])
    api.process.wait_until(lambda: any(tmp_path.glob("data/checkpoints/default/*.checkpoint")), "a checkpoint")
    post(events[500:1000])
    assert_equal(before := api.result_after(1000), one)
    refusal = api.get("/v1/node?node=n1")
    assert (refusal.status_code, "does not work on a cluster" in refusal.json()["error"]) == (501, True)

    cluster.kill() if victim == "scheduler" else cluster.workers[0].kill()
    wait_for_detail(api, "Dask")  # with no event to make it look
    post(events[1000:])
    assert api.get("/v1/influencers").json() == before
    cluster.start() if victim == "scheduler" else cluster.add_workers(1)
    after = api.result_after(1500)
    assert_equal(after, one)
    assert after["version"] > before["version"]
    assert "Restored" in api.process.log
    assert "Traceback" not in api.process.log
    assert api.process.stop() == 0


def test_while_a_shard_hangs_the_status_is_not_live_and_the_log_names_it(start_up, start_dask):
    def status():
        return api.get("/v1/graphs").json()["graphs"][0]

    cluster, events = start_dask(1), [{"source": "ana", "target": name} for name in ("bo", "cy")]
    api = start_up("--samples", 4, "--cluster", cluster.address)
    api.request("POST", "/v1/events", json=events[:1])
    api.result_after(1)
    cluster.workers[0].signal(signal.SIGSTOP)
    api.request("POST", "/v1/events", json=events[1:])
    api.process.wait_until(lambda: "hangs" in (status()["detail"] or ""), "the status to tell", timeout=30)
    assert (status()["state"], status()["lag"]) in {("catching_up", None), ("catching_up", 1)}
    api.process.wait_for_log("Waiting for the Dask worker at tcp://127.0.0.1:")
    cluster.workers[0].signal(signal.SIGCONT)
    assert api.result_after(2)["edges"] == 2
    api.process.wait_until(lambda: (status()["state"], status()["lag"]) == ("live", 0), "it to be live again")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options"),
    [("digg", {"samples": 4}), ("higgs", {"samples": 2, "window": "1d", "slide": "10m", "weights": "auto"})],
)
def test_a_real_graph_goes_from_kafka_to_http_while_a_dask_worker_is_killed(
    kafka, graph_name, start_up, start_dask, name, options
):
    cluster, events, one, topic = start_dask(3), dataset(name), Tracker(**options), f"nfamily.{graph_name}.events"
    kafka.create_topic(topic)
    flags = [part for option, value in options.items() for part in (f"--{option}", value)]
    flags += ["--kafka", kafka.address, "--graph", graph_name, "--checkpoint-every", "2s"]
    api, size = start_up(*flags, "--cluster", cluster.address), len(events) // 5 + 1
    with closing(KafkaProducer(bootstrap_servers=kafka.address, linger_ms=50)) as producer:
        for part in range(5):
            batch = events[part * size : (part + 1) * size]
            for row, (source, target, time) in enumerate(zip(batch.source, batch.target, batch.time, strict=True)):
                event = {"source": batch.ids[source], "target": batch.ids[target], "time": int(time)}
                producer.send(topic, json.dumps(event).encode())
                if (part, row) == (2, size // 2):
                    cluster.workers[1].kill()
            producer.flush()
            assert_equal(api.result_after(one.apply(batch).events.read), one)
    assert "starting again from the last checkpoint" in api.process.log
    assert api.process.stop() == 0
    assert_equal(start_up(*flags).result_after(len(events)), one)  # on one machine
