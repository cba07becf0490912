import importlib
import os
import shutil
import sys

import pytest

from nfamily_service.app import create_app
from nfamily_service.config import ApiConfig
from tests.service.parts import losing_replies, serving


@pytest.fixture
def client(api, start_process, tmp_path, monkeypatch):
    """The package that OpenAPI Generator makes of the API's document."""
    if not shutil.which("java") and not os.environ.get("CI"):
        pytest.skip("OpenAPI Generator needs Java")
    (tmp_path / "openapi.json").write_bytes(api.get("/openapi.json").content)
    run = start_process(
        *(sys.executable, "-c", "from openapi_generator_cli import cli; cli()", "generate", "-g", "python"),
        *("-i", "openapi.json", "--package-name", "generated", "-p", "generateSourceCodeOnly=true"),
        env={"JAVA_TOOL_OPTIONS": "-XX:TieredStopAtLevel=1"},
        cwd=tmp_path,
    )
    assert run.wait(300) == 0, run.log
    monkeypatch.syspath_prepend(tmp_path)
    return importlib.import_module("generated")


def test_generated_client_posts_retries_reads_its_own_write_and_plans(client, start_worker, connections, cleanup):
    start_worker()
    proxy = cleanup.enter_context(serving(losing_replies(create_app(ApiConfig(connections, write_token="secret")))))
    session = client.ApiClient(client.Configuration(str(proxy.base_url), access_token="secret"))
    edges = [("ana", "bo"), ("ana", "cy"), ("di", "ed")]
    events = [client.Event.from_dict({"source": source, "target": target, "p": 1}) for source, target in edges]

    def post():
        return client.EventsApi(session).send_events(client.SendEventsRequest(events), idempotency_key="first")

    with pytest.raises(client.ApiException, match="502"):
        post()
    receipt = post()
    assert (receipt.accepted, receipt.rejected) == (3, [])
    result = client.ResultsApi(session).influencers(k=1, after=receipt.position)
    assert (result.events.read, [seed.node for seed in result.influencers]) == (3, ["ana"])
    plan = client.QuestionsApi(session).plan(client.PlanQuestion.from_dict({"k": 1, "include": ["ana"]}))
    assert ([seed.node for seed in plan.influencers], plan.spread) == (["di"], pytest.approx(5))
