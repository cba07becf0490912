import sys

from nfamily.events.event import FIELDS_OF
from tests.service.parts import apply, star

# A 503 is the documented answer for a graph that has no worker, and most generated names have none.
CONFIG = """
[checks]
not_a_server_error.expected-statuses = ["2xx", "3xx", "4xx", "503"]
"""
HOOKS = """
import schemathesis
schemathesis.serializer.alias("application/x-ndjson", "text/plain")
"""
CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"


def test_schemathesis_finds_no_crash_and_no_undocumented_answer(api, start_worker, start_process, tmp_path, caplog):
    worker = start_worker("--samples", "4")
    apply(api, star("0", 3, p=0.5))
    (tmp_path / "schemathesis.toml").write_text(CONFIG)
    (tmp_path / "hooks.py").write_text(HOOKS)
    run = start_process(
        *(sys.executable, "-m", "schemathesis.cli", "run", api.base_url.join("/openapi.json")),
        *("--checks", CHECKS, "--seed", "0", "--max-examples", "25", "--phases", "examples,coverage,fuzzing"),
        *("--suppress-health-check", "all", "--request-timeout", "120", "--generation-database", "none"),
        *("--exclude-path", "/v1/stream"),  # It never ends.
        env={"SCHEMATHESIS_HOOKS": "hooks"},
        cwd=tmp_path,
    )
    assert run.wait(500) == 0, run.log
    assert "Tested: 19" in run.log
    assert api.get("/v1/influencers").json()["events"]["read"] > 3
    assert worker.running
    assert "Traceback" not in caplog.text + worker.log


def test_document_names_its_event_and_operations(api):
    document = api.get("/openapi.json").json()
    operations = [operation for methods in document["paths"].values() for operation in methods.values()]
    ids = [operation["operationId"] for operation in operations]
    assert {"influencers", "send_events", "plan", "stream"} < set(ids)
    assert len(set(ids)) == len(ids)
    fields = document["components"]["schemas"]["Event"]["properties"]
    assert all("anyOf" in fields[field] for used in FIELDS_OF.values() for field in used)
