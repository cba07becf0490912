import httpx
import pytest

from nfamily.errors import InputError
from nfamily_service.config import ApiConfig
from tests.service.parts import EVENT, error_of, logged
from tools.processes import free_port

TOKENS = {"read_token": "read-secret", "write_token": "write-secret"}
OPEN = ["/healthz", "/readyz", "/schemas/event.json"]


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def test_every_route_with_data_needs_its_own_token(start_api, worker, connections):
    worker.publish(1)
    api = start_api(**TOKENS)
    paths = api.get("/openapi.json").json()["paths"]
    guarded = [(method, path) for path, methods in paths.items() for method in methods if path not in OPEN]
    assert len(guarded) == 17
    for method, path in guarded:
        kind, other = ("write", "read") if path.startswith("/v1/events") else ("read", "write")
        assert {kind: []} in paths[path][method]["security"]
        for headers, status in [({}, 401), (bearer("guess-secret"), 401), (bearer(f"{other}-secret"), 403)]:
            response = api.request(method, path, headers=headers, json=EVENT)
            assert f"{kind} token" in error_of(response, status)
            assert "secret" not in response.text
    assert logged(connections) == []
    assert all(api.get(path).status_code == 200 for path in [*OPEN, "/", "/docs"])
    assert api.get("/v1/influencers", headers=bearer("read-secret")).status_code == 200
    assert api.post("/v1/events", headers=bearer("write-secret"), json=EVENT).status_code == 202


def test_serve_takes_its_tokens_from_the_environment_and_logs_no_secret(start_nfamily, start_valkey):
    port, valkey = free_port(), start_valkey(password="redis-secret")
    env = {"NFAMILY_REDIS": valkey.url} | {f"NFAMILY_{name.upper()}": token for name, token in TOKENS.items()}
    server = start_nfamily("serve", "--port", port, env=env)
    with httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=120) as api:
        server.wait_until(lambda: api.get("/healthz"), ignoring=(httpx.TransportError,))
        tokens = ("guess-secret", *TOKENS.values())
        assert [api.post("/v1/events", json=EVENT, headers=bearer(t)).status_code for t in tokens] == [401, 403, 202]
        valkey.kill()
        assert "secret" not in error_of(api.get("/v1/influencers", headers=bearer("read-secret")), 503)
    assert server.stop() == 0
    assert "Redis at" in server.log
    assert "secret" not in server.log


def test_write_token_alone_leaves_reads_open(start_api):
    api = start_api(write_token="write-secret")
    assert api.get("/v1/graphs").status_code == 200
    assert api.post("/v1/events", json=EVENT).headers["www-authenticate"] == "Bearer"


def test_tokens_also_guard_an_api_under_a_prefix(start_api):
    api = start_api(**TOKENS)
    api.app.root_path = "/prefix"
    for path in ("/prefix/v1/graphs", "/v1/graphs"):
        assert [api.get(path, headers=headers).status_code for headers in ({}, bearer("read-secret"))] == [401, 200]


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "api.example"])
def test_binding_beyond_loopback_needs_a_write_token_or_the_flag(connections, host):
    with pytest.raises(InputError, match=r"--write-token.*--allow-open-writes"):
        ApiConfig(connections, host=host, read_token="read-secret")
    assert not ApiConfig(connections, host=host, write_token="write-secret").loopback
    assert not ApiConfig(connections, host=host, allow_open_writes=True).loopback


@pytest.mark.parametrize("token", ["", "two secrets", "secret\n", "é-secret"])
def test_token_that_no_header_can_carry_is_refused_unquoted(connections, token):
    with pytest.raises(InputError, match="--write-token") as refusal:
        ApiConfig(connections, write_token=token)
    assert "secret" not in str(refusal.value)


def test_config_prints_no_token(connections):
    assert "secret" not in repr(ApiConfig(connections, **TOKENS))


def test_page_on_another_origin_cannot_post(api, connections):
    for headers in (
        {"Origin": "https://other.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
    ):
        for route in ("/v1/events", "/v1/spread"):
            assert "another origin" in error_of(api.post(route, json=EVENT, headers=headers), 403)
    assert logged(connections) == []
    assert api.post("/v1/events", json=EVENT, headers={"Origin": str(api.base_url)}).status_code == 202


def test_rebound_host_name_can_neither_read_nor_post(api, connections):
    for name in ("other.example", "localhost.other.example", "127.0.0.1.other.example"):
        headers = {"Host": f"{name}:8000", "Origin": f"http://{name}:8000"}
        assert "--allowed-hosts" in error_of(api.get("/v1/graphs", headers=headers), 403)
        assert "--allowed-hosts" in error_of(api.post("/v1/events", json=EVENT, headers=headers), 403)
    assert logged(connections) == []


def test_local_and_allowed_host_names_are_served(start_api):
    api = start_api(allowed_hosts=("Proxy.example",))
    for host in ("localhost:8000", "app.localhost", "[::1]:8000", "127.0.0.1", "proxy.example:443"):
        assert api.get("/v1/graphs", headers={"Host": host}).status_code == 200


def test_open_api_on_another_address_takes_any_name_from_programs_but_not_from_pages(start_api):
    api = start_api(host="0.0.0.0", allow_open_writes=True)
    assert api.post("/v1/events", json=EVENT, headers={"Host": "api:8000"}).status_code == 202
    rebound = {"Host": "other.example", "Origin": "http://other.example"}
    assert "--allowed-hosts" in error_of(api.post("/v1/events", json=EVENT, headers=rebound), 403)
