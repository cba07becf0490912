import json
import shlex

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.service.parts import Publisher, apply, logged, star
from tools.processes import wait_until

MARKUP = "<img src=x onerror=alert(1)>"
PATIENCE_MS = 120_000
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="module")
def browser(chromium_path):
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium_path, args=QUIET)


@pytest.fixture
def page(browser):
    """A tab. `.errors` collects its console's errors; a script's error or a dialog fails the test."""
    crashes = []
    with browser.new_context(viewport={"width": 1400, "height": 900}, reduced_motion="reduce") as context:
        context.set_default_timeout(PATIENCE_MS)
        page = context.new_page()
        page.errors = []
        page.on("console", lambda message: message.type == "error" and page.errors.append(message.text))
        page.on("pageerror", lambda error: crashes.append(error))
        page.on("dialog", lambda dialog: (crashes.append(dialog.message), dialog.dismiss()))
        yield page
    assert crashes == []


def ranking(page):
    return page.locator("#ranking .node")


def test_dashboard_follows_a_real_worker_without_a_reload(page, api, start_worker):
    worker = start_worker("--k", "2")
    page.goto(str(api.base_url))
    page.evaluate("window.loadedOnce = true")
    expect(page.get_by_role("heading", name="No events yet")).to_be_visible()
    _, address, _, event = shlex.split(page.locator("#curl").inner_text().replace("\\\n", ""))
    assert api.post(address, content=event).status_code == 202
    expect(ranking(page)).to_have_text(["ana", "bo"])

    apply(api, star(MARKUP, 5))
    expect(ranking(page)).to_have_text([MARKUP, "ana"])
    expect(page.locator("#ranking .gain")).to_have_text(["6.0", "2.0"])
    expect(page.locator("#reach-node")).to_have_text(MARKUP)
    expect(page.locator("#reach .edge")).to_have_count(5)
    expect(page.locator("#reach-list")).to_contain_text(f"{MARKUP} 0")
    expect(page.locator("main img")).to_have_count(0)
    expect(page.get_by_role("status")).to_have_text("Live")

    ranking(page).first.click()
    page.keyboard.press("ArrowDown")
    expect(page.locator("#reach-node")).to_have_text("ana")
    expect(page.locator("#reach-list")).to_have_text("100% → bo")
    expect(page.get_by_role("button", name="ana")).to_be_focused()

    worker.kill()
    expect(page.get_by_role("status")).to_have_text("Worker gone")
    expect(page.locator("#warning")).to_contain_text("stale")
    expect(ranking(page)).to_have_text([MARKUP, "ana"])
    assert page.evaluate("window.loadedOnce")
    assert page.errors == []


def test_moves_are_shown_and_focus_stays_with_its_node(page, api, worker):
    worker.publish(1, {"ana": 4, "bo": 3, "cy": 2, MARKUP: 1})
    page.goto(str(api.base_url))
    page.get_by_role("button", name="cy").click()
    worker.publish(2, {"cy": 80, "bo": 10, "ana": 6, "di": 4})
    expect(page.locator("#ranking .move")).to_have_text(["▲ 2", "", "▼ 2", "new"])
    expect(page.locator("#left bdi")).to_have_text([MARKUP])
    expect(page.get_by_role("button", name="cy")).to_be_focused()
    expect(page.locator("#worth-caption")).to_contain_text("80% of it comes from 1 seed")
    expect(page.locator("#ranks-chart .name")).to_have_text(["di", "ana", "bo", "cy"])


def test_each_state_of_the_worker_is_put_into_words(page, api, valkey):
    page.goto(str(api.base_url))
    expect(page.get_by_role("status")).to_have_text("No worker")
    worker = Publisher(valkey)
    worker.publish(1)
    for status, words in [
        ({"state": "catching_up", "lag": 1234, "caught_up_ago": 600}, "behind by 1,234 events"),
        ({"state": "waiting", "detail": "Kafka is down"}, "waiting for a server: Kafka is down"),
        ({"state": "stopped"}, "stopped. The result is stale: it was current 10 min ago"),
    ]:
        worker.report(**status)
        expect(page.locator("#warning")).to_contain_text(words)


def test_page_recovers_from_an_outage_and_a_lost_stream(page, api, worker, valkey):
    worker.publish(1, {"before": 1})
    page.goto(str(api.base_url))
    expect(ranking(page)).to_have_text(["before"])
    valkey.kill()
    expect(page.locator("#warning")).to_contain_text("Redis at")
    valkey.start()
    page.context.set_offline(True)
    expect(page.locator("#warning")).to_contain_text("The API does not answer")
    for connection in list(api.server.server_state.connections):
        connection.loop.call_soon_threadsafe(connection.transport.abort)
    wait_until(lambda: api.app.state.service.streams.clients == 0)
    worker.publish(2, {"after": 1})
    page.context.set_offline(False)
    expect(ranking(page)).to_have_text(["after"])


def test_token_is_asked_for_until_it_is_right(page, start_api, worker):
    worker.publish(1)
    page.goto(str(start_api(read_token="secret").base_url))
    for token, hint in [("wrong", "has a read token"), ("secret", "not accepted")]:
        expect(page.locator("#token-hint")).to_contain_text(hint)
        page.get_by_label("Read token").fill(token)
        page.keyboard.press("Enter")
    expect(ranking(page)).to_have_text(["ana", "bo", "cy"])
    assert "secret" not in page.url


def test_picker_switches_graphs_and_the_address_follows(page, api, valkey):
    for graph in ("first", "second"):
        Publisher(valkey, graph).publish(1, {f"of {graph}": 1})
    page.goto(str(api.base_url))
    expect(ranking(page)).to_have_text(["of first"])
    page.get_by_label("Graph", exact=True).select_option("second")
    expect(ranking(page)).to_have_text(["of second"])
    assert page.url.endswith("?graph=second")
    page.go_back()
    expect(ranking(page)).to_have_text(["of first"])


def test_page_fits_a_phone_with_long_ids_in_light_and_dark(page, api, worker):
    worker.publish(1, {"W" * 1000 + str(node): 1e6 / (node + 1) for node in range(30)})
    page.set_viewport_size({"width": 340, "height": 700})
    page.goto(str(api.base_url))
    expect(ranking(page)).to_have_count(30)
    assert page.evaluate("document.documentElement.scrollWidth") <= 340

    def brightness():
        colour = page.evaluate("getComputedStyle(document.body).backgroundColor")
        return sum(json.loads(f"[{colour[4:-1]}]")) / 3

    assert brightness() > 200
    page.emulate_media(color_scheme="dark")
    assert brightness() < 50
    page.get_by_label("Switch between light and dark").click()
    assert brightness() > 200


def test_browser_on_another_origin_cannot_post(page, api, start_api, connections):
    page.goto(str(start_api().base_url.join("/healthz")))
    post = "address => fetch(address, {method: 'POST', mode: 'no-cors', body: '{\"source\": 1, \"target\": 2}'})"
    page.evaluate(post, str(api.base_url.join("/v1/events")))
    assert logged(connections) == []
    page.evaluate(post, "/v1/events")
    assert len(logged(connections)) == 1


def test_docs_render_from_the_api_alone(page, api):
    requested = []
    page.on("request", lambda request: requested.append(request.url))
    page.goto(str(api.base_url.join("/docs")))
    page.get_by_text("Send Events").click()
    expect(page.get_by_text("Try it out")).to_be_visible()
    assert all(address.startswith((str(api.base_url), "data:")) for address in requested)
    assert page.errors == []
