"""The Dockerfile, the Compose file and what deploy/ holds, as far as they can be checked without Docker."""

import json
import re
from collections import defaultdict

import httpx
import promql_parser
import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families
from typer.main import get_command

from nfamily_cli.main import app
from tests.system.api import ROOT, Api, run
from tests.system.compose import SERVICES, Stack, instruction

DEPLOY = ROOT / "deploy"
SCRAPED = [
    target
    for job in yaml.safe_load((DEPLOY / "prometheus.yml").read_text())["scrape_configs"]
    for group in job["static_configs"]
    for target in group["targets"]
]


def test_dockerfile_passes_hadolint_and_does_not_run_as_root():
    run("hadolint", ROOT / "Dockerfile")
    assert int(instruction("USER")) > 0


def test_compose_file_follows_the_schema():
    run("check-jsonschema", "--builtin-schema", "vendor.compose-spec", ROOT / "docker-compose.yml")


def test_compose_publishes_on_loopback_only_and_mounts_files_that_exist():
    for service in SERVICES.values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
        mounted = [volume.partition(":")[0] for volume in service.get("volumes", []) if volume.startswith(".")]
        assert all((ROOT / path).is_file() for path in mounted)


def test_each_variable_that_compose_sets_is_an_option_of_the_service_s_command():
    for service in [service for service in SERVICES.values() if "build" in service and "entrypoint" not in service]:
        command = get_command(app).commands[service["command"][0]]
        assert set(service["environment"]) <= {parameter.envvar for parameter in command.params}


def queries():
    """The PromQL of every alert rule and of the Grafana dashboard."""
    alerts = yaml.safe_load((DEPLOY / "alerts.yml").read_text())
    dashboard = json.loads((DEPLOY / "grafana" / "dashboard.json").read_text())
    yield from (rule["expr"] for group in alerts["groups"] for rule in group["rules"])
    for panel in dashboard["panels"]:
        yield from (target["expr"].replace("$__rate_interval", "1m") for target in panel["targets"])
    for variable in dashboard["templating"]["list"]:
        yield re.sub(r"label_values\((\w+), (\w+)\)", r'\1{\2!=""}', variable["query"])


def selectors(query):
    found = []
    promql_parser.walk(promql_parser.parse(query), found.append)
    vectors = [getattr(node, "vector_selector", node) for node in found]
    return [vector for vector in vectors if isinstance(vector, promql_parser.VectorSelector)]


def scrape(stack):
    """The label names of each metric that Prometheus would store."""
    labels = defaultdict(set, up={"job", "instance"})
    for target in SCRAPED:
        page = httpx.get(f"http://{stack.local(target)}/metrics", trust_env=False, timeout=60).raise_for_status()
        for family in text_string_to_metric_families(page.text):
            for sample in family.samples:
                labels[sample.name] |= sample.labels.keys()
    return dict(labels)


def test_compose_services_work_together_and_export_each_metric_that_is_named(start_kafka, start_process, tmp_path):
    stack = Stack(tmp_path, start_process)
    assert not stack.is_healthy("api")
    start_kafka(**stack.kafka_options())
    _, *kafka_check = SERVICES["kafka"]["healthcheck"]["test"]
    run(*(part.replace("19092", str(stack.ports["19092"])) for part in kafka_check))
    stack.start_redis()
    with_record = {"NFAMILY_WINDOW": "1m", "NFAMILY_HORIZON": "5s"}
    worker = stack.start("worker", **with_record)
    api = Api(stack.start("api"), stack.local("http://api:8000"))
    api.process.wait_until(lambda: stack.is_healthy("api"), "a healthy API")
    stack.start("demo")
    assert len(api.result_after(1000)["influencers"]) == 30
    assert stack.is_healthy("worker")
    assert worker.stop() == 0
    assert any((tmp_path / "nfamily" / "checkpoints" / "default").iterdir())

    stack.start("worker", **with_record)  # It starts from that checkpoint, so the checkpoint's age is known.
    api.result_after(api.result_after(0)["events"]["read"] + 1)
    api.process.wait_until(lambda: "nfamily_graph_checkpoint_age_seconds" in scrape(stack), "a checkpoint's age")
    exported = scrape(stack)
    for query in queries():
        assert selectors(query), query
        for selector in selectors(query):
            assert selector.name in exported, query
            assert {matcher.name for matcher in selector.matchers.matchers} <= exported[selector.name], query
    documented = set(re.findall(r"`(nfamily_\w+[^_])`", (ROOT / "docs" / "monitoring.md").read_text()))
    assert documented == {
        re.sub(r"_(bucket|count|sum)$", "", name) for name in exported if re.fullmatch(r"nfamily_.*(?<!_created)", name)
    }


@pytest.mark.slow
def test_the_cluster_profile_holds_the_graph(start_kafka, start_process, tmp_path):
    stack = Stack(tmp_path, start_process)
    start_kafka(**stack.kafka_options())
    stack.start_redis()
    worker = stack.start("worker", NFAMILY_CLUSTER=stack.local("tcp://scheduler:8786"), NFAMILY_SHARDS="2")
    for name in ("scheduler", "shard", "shard"):
        stack.start(name)
    api = Api(stack.start("api"), stack.local("http://api:8000"))
    api.process.wait_until(lambda: stack.is_healthy("api"), "a healthy API")
    stack.start("demo")
    assert len(api.result_after(1000)["influencers"]) == 30
    assert api.get("/v1/node?node=a").status_code == 501
    assert worker.stop() == 0
