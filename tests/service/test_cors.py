import re
from pathlib import Path

import pytest
from playwright.sync_api import expect
from starlette.responses import HTMLResponse

from nfamily.errors import InputError
from nfamily_service.config import ApiConfig
from tests.service.parts import EVENT, error_of, logged, serving

OURS, OTHER = "https://app.example.com", "https://app.example.com.example.net"
MANUAL = Path(__file__).parents[2] / "docs" / "http.md"
POST = """async ([url, event]) => {
    const request = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(event) };
    return fetch(url, request).then((reply) => [reply.status, reply.headers.get("Nfamily-Ignored")], () => "blocked");
}"""


def from_page(origin):
    return {"Origin": origin, "Sec-Fetch-Site": "cross-site"}


def test_page_on_a_listed_origin_follows_the_stream_as_the_manual_says(page, start_api, worker, connections, cleanup):
    follow = re.search(r"```js\n(async function follow.*?)```", MANUAL.read_text(), re.DOTALL)[1]
    site = HTMLResponse(f"<p></p><script>{follow}</script>")
    listed, unlisted = (str(cleanup.enter_context(serving(site)).base_url) for _ in range(2))
    api = start_api(read_token="secret", cors_origins=(listed,))
    stream, events = (str(api.base_url.join(path)) for path in ("/v1/stream?k=1&only=changes", "/v1/events?x=1"))
    worker.publish(1)

    page.goto(listed)
    assert "token is wrong" in page.evaluate("url => follow(url, 'wrong')", stream)
    page.evaluate(
        "url => { follow(url, 'secret', (result) => document.querySelector('p').append(result.influencers[0].node)) }",
        stream,
    )
    expect(page.locator("p")).to_have_text("ana")
    worker.publish(2, {"bo": 5})
    expect(page.locator("p")).to_have_text("anabo")
    assert page.evaluate(POST, [events, EVENT]) == [202, "x"]

    page.goto(unlisted)
    assert page.evaluate(POST, [events, EVENT]) == "blocked"
    assert len(logged(connections)) == 1


def test_guards_stay_for_origins_that_are_not_listed(start_api, worker):
    api = start_api(cors_origins=("HTTPS://App.example.com:443/",))
    assert api.get("/v1/graphs", headers=from_page(OURS)).headers["Access-Control-Allow-Origin"] == OURS
    assert "Access-Control-Allow-Origin" not in api.get("/v1/graphs", headers=from_page(OTHER)).headers
    for route in ("/v1/events", "/v1/plan"):
        assert "another origin" in error_of(api.post(route, json=EVENT, headers=from_page(OTHER)), 403)
    preflight = api.options("/v1/events", headers=from_page(OTHER) | {"Access-Control-Request-Method": "POST"})
    assert "--cors-origins" in error_of(preflight, 403)
    assert "host name" in error_of(api.get("/v1/graphs", headers=from_page(OURS) | {"Host": "example.net"}), 403)


def test_star_lets_every_page_ask_but_none_write_without_a_token(start_api):
    api = start_api(cors_origins=("*",))
    assert "no active worker" in error_of(api.post("/v1/plan", headers=from_page(OTHER)), 503)
    assert "another origin" in error_of(api.post("/v1/events", json=EVENT, headers=from_page(OTHER)), 403)


@pytest.mark.parametrize("origin", ["app.example.com", "https://example.com/page", "https://*.example.com", "null"])
def test_what_no_browser_sends_as_an_origin_is_refused(connections, origin):
    with pytest.raises(InputError, match="--cors-origins"):
        ApiConfig(connections, cors_origins=(origin,))
