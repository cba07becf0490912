"""The API behind a real nginx that serves it under a path prefix."""

import pytest
from playwright.sync_api import expect

from nfamily.errors import InputError
from nfamily_cli.options import Given
from nfamily_cli.running.configs import api_config
from tests.service.parts import EVENT, error_of, logged
from tests.support.requirements import require_program
from tools.processes import free_port, is_listening

NGINX = """
daemon off;
master_process off;
pid nginx.pid;
events {{}}
http {{
    access_log off;
    client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
    server {{
        listen 127.0.0.1:{port};
        location /tools/nfamily/ {{
            proxy_pass {upstream};
            proxy_set_header Host $http_host;
        }}
    }}
}}
"""


@pytest.fixture(params=["/", ""], ids=["prefix stripped", "prefix passed on"])
def proxied(request, start_api, start_process, tmp_path):
    """The API's address at the proxy."""
    program, port, folder = require_program("nginx", "/usr/sbin/nginx"), free_port(), tmp_path / "nginx"
    upstream = f"http://127.0.0.1:{start_api(root_path='/tools/nfamily').base_url.port}{request.param}"
    folder.mkdir()
    (folder / "nginx.conf").write_text(NGINX.format(port=port, upstream=upstream))
    nginx = start_process(program, "-p", folder, "-c", "nginx.conf", "-e", "stderr")
    nginx.wait_until(lambda: is_listening(port), "nginx")
    return f"http://127.0.0.1:{port}/tools/nfamily"


def test_docs_dashboard_and_stream_work_under_a_prefix(page, proxied, worker, connections):
    worker.publish(1, {})
    requested = []
    page.on("request", lambda request: requested.append(request.url))
    page.goto(proxied)
    expect(page.locator("#curl")).to_contain_text(f"{proxied}/v1/events")
    page.route("**/v1/reach?*", lambda route: route.abort("aborted"))  # No real worker is there to answer.
    for version, node in enumerate(["first", "second"], 2):
        worker.publish(version, {node: 1})
        expect(page.locator("#ranking .node")).to_have_text([node])

    page.get_by_role("link", name="API").click()
    page.get_by_text("Send Events").click()
    page.get_by_text("Try it out").click()
    page.get_by_text("Execute").click()
    expect(page.locator(".live-responses-table")).to_contain_text('"accepted": 1')
    assert len(logged(connections)) == 1
    assert all(address.startswith((proxied, "data:")) for address in requested)
    assert page.errors == []


def test_prefix_is_no_way_around_a_token(start_api):
    api = start_api(root_path="/nfamily", read_token="read", write_token="write")
    for prefix in ("", "/nfamily"):
        assert "write token" in error_of(api.post(f"{prefix}/v1/events", json=EVENT), 401)
        assert "read token" in error_of(api.get(f"{prefix}/metrics"), 401)
        assert api.get(f"{prefix}/healthz").status_code == 200
    assert api.post("/nfamily/nfamily/v1/events", json=EVENT).status_code == 404


def config_with(root_path):
    return api_config(Given(root_path=root_path), "redis://127.0.0.1", "default", None)


def test_root_path_is_read_with_or_without_its_slashes():
    assert [config_with(path).root_path for path in ("a/b", "/a/b/", "/", None)] == ["/a/b", "/a/b", "", ""]


@pytest.mark.parametrize("path", ["https://127.0.0.1/a", "/a b", "/a/../b", "/a'<b>", "/dashboard", "/v1/a"])
def test_root_path_that_cannot_work_is_refused(path):
    with pytest.raises(InputError, match="--root-path"):
        config_with(path)
