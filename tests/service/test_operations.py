import re
import subprocess
import sys

from prometheus_client.parser import text_string_to_metric_families

from nfamily.results import EventCounts, Notice, Update
from nfamily.transport.redis.retirement import Retirement
from nfamily_workers.monitoring.metrics import WorkerCollector
from nfamily_workers.monitoring.monitor import Monitor
from tests.service.parts import EVENT, Publisher, error_of
from tools.processes import wait_until


def samples(api):
    families = text_string_to_metric_families(api.get("/metrics").text)
    return {(sample.name, *sample.labels.values()): sample.value for family in families for sample in family.samples}


def test_graphs_lists_each_workers_state_and_lag(api, valkey):
    assert api.get("/v1/graphs").json() == {"graphs": []}
    Publisher(valkey, "b").report(state="catching_up", lag=12)
    Publisher(valkey, "a").report(state="waiting", detail="Kafka is down")
    listed = [(row["graph"], row["state"], row["lag"], row["detail"]) for row in api.get("/v1/graphs").json()["graphs"]]
    assert listed == [("a", "waiting", None, "Kafka is down"), ("b", "catching_up", 12, None)]
    assert [row["graph"] for row in api.get("/v1/graphs?graph=b").json()["graphs"]] == ["b"]


def test_api_is_ready_once_any_graph_has_a_result_even_an_empty_one(api, valkey):
    other = Publisher(valkey, "other")
    assert api.get("/readyz").status_code == 503
    other.publish(0, {})
    queries = ("", "?graph=other", "?graph=default")
    assert [api.get(f"/readyz{query}").status_code for query in queries] == [200, 200, 503]


def test_metrics_count_requests_events_and_graphs(api, worker):
    worker.publish(1)
    worker.report(state="live", lag=4, nodes=6, events=EventCounts(read=10, ignored=1, late=2, rejected=3))
    api.get("/v1/influencers"), api.get("/v1/influencers?k=0")
    api.post("/v1/events", json=[EVENT, EVENT, {}])
    expected = {
        ("nfamily_http_requests_total", "GET", "/v1/influencers", "200"): 1,
        ("nfamily_http_requests_total", "GET", "/v1/influencers", "422"): 1,
        ("nfamily_http_request_seconds_count", "/v1/influencers"): 2,
        ("nfamily_http_events_total", "accepted"): 2,
        ("nfamily_http_events_total", "rejected"): 1,
        ("nfamily_redis_up",): 1,
        ("nfamily_graph_worker_up", "default"): 1,
        ("nfamily_graph_lag_events", "default"): 4,
        ("nfamily_graph_nodes", "default"): 6,
        ("nfamily_graph_events_total", "default", "applied"): 4,
        ("nfamily_graph_events_total", "default", "late"): 2,
    }
    found = samples(api)
    assert {name: found.get(name) for name in expected} == expected


def test_metrics_answer_while_redis_is_down(api, valkey):
    valkey.kill()
    api.post("/v1/events", json=EVENT)
    found = samples(api)
    assert (found["nfamily_redis_up",], found["nfamily_http_events_total", "failed"]) == (0, 1)


def test_no_label_comes_from_a_request(api, worker):
    worker.publish(1, {"marker": 1})
    for path in ("/marker", "/dashboard/marker", "/v1/influencers?graph=marker", "/v1/influencers"):
        api.get(path)
    assert "marker" not in api.get("/metrics").text


def test_unknown_route_and_method_are_json_errors(api):
    assert error_of(api.get("/v1/nothing"), 404) == "Not Found"
    assert error_of(api.get("/v1/events"), 405) == "Method Not Allowed"


def test_docs_and_dashboard_load_nothing_from_elsewhere(api):
    for page in ("/docs", "/"):
        files = re.findall(r'(?:src|href)="([^"]+)"', api.get(page).text)
        assert len(files) >= 3
        assert not any("//" in file for file in files)
        assert all(api.get(file).status_code in (200, 503) for file in files)


def test_api_loads_no_engine():
    check = "import sys, nfamily_service.app; print({'numba', 'nfamily.tracker'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", check], capture_output=True, text=True).stdout == "set()\n"


def test_counters_are_absent_until_known_and_never_fall_while_a_worker_starts(api, worker):
    def counters():
        found = samples(api)
        names = [("nfamily_graph_events_total", "default", "applied"), ("nfamily_graph_seed_changes_total", "default")]
        return [found.get(name) for name in names]

    worker.report(state="starting")
    assert counters() == [None, None]
    worker.publish(1, fields={"events": EventCounts(read=500), "update": Update(1, 2, 0, ("ana", "bo"), (), 0)})
    for state, read, seed_changes in [("live", 500, 2), ("starting", 0, 0), ("catching_up", 300, 1), ("live", 500, 1)]:
        worker.report(state=state, events=EventCounts(read=read), seed_changes=seed_changes)
        assert counters() == [500, 2]


def test_graph_that_redis_has_lost_shows_as_having_no_worker(api, valkey):
    def workers():
        return {name[1]: value for name, value in samples(api).items() if name[0] == "nfamily_graph_worker_up"}

    assert workers() == {"default": 0}
    back, _, retired = (Publisher(valkey, graph) for graph in ("back", "lost", "retired"))
    retired.report(state="stopped")
    assert workers() == {"back": 1, "lost": 1, "retired": 0}
    valkey.client().flushall()
    back.report(state="live")
    assert workers() == {"back": 1, "lost": 0}


def test_deleted_graph_is_not_missed_until_a_worker_begins_it_anew(api, worker, connections):
    def workers():
        return {name[1]: value for name, value in samples(api).items() if name[0] == "nfamily_graph_worker_up"}

    worker.publish(9)
    assert (workers(), api.get("/v1/influencers").json()["version"]) == ({"default": 1}, 9)
    graph = Retirement(connections.redis, "default")
    assert not graph.delete()
    assert graph.delete(workers_are_gone=True)
    assert workers() == {}
    wait_until(lambda: api.get("/v1/influencers").status_code == 404)
    assert "deleted" in error_of(api.post("/v1/events", json={"source": "a", "target": "b"}), 404)
    worker.report(state="starting")
    assert workers() == {"default": 1}
    assert not graph.delete()  # It holds no lease yet.
    assert api.post("/v1/events", json={"source": "a", "target": "b"}).status_code == 202


def test_api_and_worker_export_each_notice_by_its_code(api, worker):
    monitor = Monitor("default", None)
    monitor.result = worker.publish(1, fields={"notices": (Notice("saturated", "One seed reaches most nodes."),)})
    of_api = {name[1]: value for name, value in samples(api).items() if name[0] == "nfamily_graph_notice"}
    (family,) = [family for family in WorkerCollector(monitor).collect() if family.name == "nfamily_worker_notice"]
    of_worker = {sample.labels["code"]: sample.value for sample in family.samples}
    others = dict.fromkeys(("undersampled", "mostly_late", "too_many_tags", "behind_counting"), 0)
    assert of_api == of_worker == {"saturated": 1} | others
