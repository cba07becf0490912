"""A real Prometheus, with the rules and scrape jobs in deploy/, watching a real worker and API."""

import re

import httpx
import pytest

from tests.support.requirements import require_program
from tests.system.api import COMPILING, ROOT, Api
from tools.processes import free_port


class Watched:
    """Only addresses and times differ from deploy/: it scrapes five times a second, and a rule fires after two."""

    def __init__(self, folder, valkey, start_process, start_nfamily):
        program = require_program("prometheus")
        api_port, worker_port, port = free_port(), free_port(), free_port()
        config, rules = ((ROOT / "deploy" / name).read_text() for name in ("prometheus.yml", "alerts.yml"))
        config = config.replace("api:8000", f"127.0.0.1:{api_port}").replace("worker:9464", f"127.0.0.1:{worker_port}")
        (folder / "prometheus.yml").write_text(re.sub(r"interval: \w+", "interval: 200ms", config))
        (folder / "alerts.yml").write_text(re.sub(r"for: \w+", "for: 2s", rules))
        self._url = f"http://127.0.0.1:{port}/api/v1"
        self._prometheus = start_process(
            program,
            f"--config.file={folder / 'prometheus.yml'}",
            f"--storage.tsdb.path={folder / 'series'}",
            f"--web.listen-address=127.0.0.1:{port}",
        )
        servers = ("--redis", valkey.url)
        self.api = Api(start_nfamily("serve", *servers, "--port", api_port), f"http://127.0.0.1:{api_port}")
        worker = ("worker", *servers, "--metrics-port", worker_port, "--lease", "2s")
        self.start_worker = lambda *options: start_nfamily(*worker, *options)

    def query(self, expression):
        response = httpx.get(f"{self._url}/query", params={"query": expression}, trust_env=False, timeout=60)
        return response.raise_for_status().json()["data"]["result"]

    def wait_for(self, expression):
        """Until it selects a series."""
        self._prometheus.wait_until(
            lambda: self.query(expression), expression, ignoring=[httpx.HTTPError], timeout=COMPILING
        )

    def wait_for_alerts(self, *names):
        """Until these fire, and no others."""

        def firing():
            return {series["metric"]["alertname"] for series in self.query('ALERTS{alertstate="firing"}')}

        self._prometheus.wait_until(lambda: firing() == set(names), f"the alerts {names}", timeout=60)


@pytest.fixture
def watched(tmp_path, valkey, start_process, start_nfamily):
    return Watched(tmp_path, valkey, start_process, start_nfamily)


@pytest.mark.slow
def test_alert_fires_for_a_worker_that_never_reached_kafka(watched):
    watched.start_worker("--kafka", f"127.0.0.1:{free_port()}")
    watched.wait_for("nfamily_worker_waiting == 1")
    watched.wait_for_alerts("NfamilyWorkerWaiting", "NfamilyNeverCaughtUp")


def test_restart_counts_nothing_twice_and_a_worker_gone_with_redis_emptied_is_noticed(watched, valkey):
    def post_and_see(edges, total):
        assert watched.api.post_edges(*edges).status_code == 202
        for counter in ("nfamily_graph_events_total", "nfamily_worker_events_total"):
            watched.wait_for(f'{counter}{{outcome="applied"}} == {total}')

    worker = watched.start_worker()
    watched.api.result_after(0)
    post_and_see([("ana", number) for number in range(100)], 100)
    worker.kill()
    worker = watched.start_worker()
    post_and_see([("bo", "cy")], 101)
    for counter in ("nfamily_graph_events_total", "nfamily_worker_events_total", "nfamily_graph_seed_changes_total"):
        assert {series["value"][1] for series in watched.query(f"resets({counter}[1h])")} == {"0"}, counter
    watched.wait_for_alerts()

    worker.kill()
    valkey.client().flushall()
    watched.wait_for_alerts("NfamilyWorkerGone", "NfamilyWorkerDown")


@pytest.mark.slow
def test_alerts_of_a_failed_graph_end_when_it_is_deleted(watched, valkey, start_nfamily, tmp_path):
    (tmp_path / "data" / "checkpoints" / "broken" / "0000000001.checkpoint").mkdir(parents=True)
    (tmp_path / "graphs.toml").write_text("[graphs.sound]\n[graphs.broken]\n")
    watched.start_worker("--config", tmp_path / "graphs.toml")
    watched.wait_for('nfamily_graph_worker_up{graph="sound"} == 1')
    watched.wait_for_alerts("NfamilyGraphFailed", "NfamilyWorkerGone")
    assert start_nfamily("graphs", "delete", "broken", "--redis", valkey.url).wait() == 0
    watched.wait_for_alerts()
