import json
import shlex
from datetime import UTC, datetime, timedelta

from playwright.sync_api import expect

from nfamily.results import Influencer, Notice, Window
from tests.service.parts import Publisher, apply, logged, star
from tools.processes import wait_until

MARKUP = "<img src=x onerror=alert(1)>"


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


def test_address_that_names_no_graph_opens_one_with_a_worker_and_stays_there(page, api, worker, valkey):
    worker.report(state="stopped")
    hour, week = Publisher(valkey, "hour"), Publisher(valkey, "week")
    hour.publish(1, {"ana": 2})
    week.publish(1, {"bo": 2})
    page.goto(str(api.base_url))
    expect(ranking(page)).to_have_text(["ana"])
    hour.report(state="failed", detail="a gap")
    expect(page.get_by_role("status")).to_have_text("Worker failed")
    page.select_option("#graph", "week")
    expect(ranking(page)).to_have_text(["bo"])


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


def test_charts_show_a_replayed_week_by_event_time_with_a_row_for_each_leader(page, api, worker):
    worker.publish(0, {})
    for version in range(1, 673):  # More than one page of history.
        end = datetime(2012, 7, 1, tzinfo=UTC) + version * timedelta(minutes=15)
        passing = {f"{version}-{rank}": 1 for rank in range(9)}
        leader = "early" if version < 300 else "late"
        worker.publish(version, {leader: 5} | passing, fields={"window": Window(end - timedelta(hours=1), end)})
    page.goto(str(api.base_url))
    expect(page.locator("#spread-caption")).to_contain_text("1 Jul 2012, 00:15:00 to 8 Jul 2012, 00:00:00")
    expect(page.locator("#ranks-chart")).to_contain_text("2 Jul3 Jul4 Jul")
    expect(page.locator("#ranks-chart .band")).to_have_count(15)
    expect(page.locator("#ranks-chart .former").first).to_have_text("early")

    page.get_by_label("Time span").select_option("Last day")
    expect(page.locator("#spread-caption")).to_contain_text("7 Jul 2012, 00:00:00 to 8 Jul 2012")
    expect(page.locator("#ranks-chart")).to_contain_text("12:00")
    expect(page.locator("#ranks-chart")).not_to_contain_text("early")


def test_notices_errors_and_the_bound_show_as_text_while_the_result_has_them(page, api, worker):
    doubts = {"notices": (Notice("mostly_late", MARKUP),), "bound": 0.789, "influencers": (Influencer(1, "a", 9, 0.5),)}
    worker.publish(1, fields=doubts)
    page.goto(str(api.base_url))
    expect(page.locator("#doubts li")).to_have_text([f"Mostly late: {MARKUP}"])
    expect(page.locator("#ranking .error")).to_have_text(["± 0.5"])
    expect(page.locator("#bound")).to_contain_text("at least 78% of")
    expect(page.get_by_role("status")).to_have_text("Live")
    worker.publish(2, {"a": 9})
    for gone in ("#doubts", "#bound", "#ranking .error"):
        expect(page.locator(gone)).to_be_hidden()


def test_each_state_of_the_worker_is_put_into_words(page, api, valkey):
    page.goto(str(api.base_url))
    expect(page.get_by_role("status")).to_have_text("No worker")
    worker = Publisher(valkey)
    compiling = {"state": "starting", "detail": "compiling kernels"}
    worker.report(**compiling)
    expect(page.locator("#warning")).to_contain_text("has no result yet: compiling kernels.")
    worker.publish(1)
    for status, words in [
        (compiling, "is starting: compiling kernels."),
        ({"state": "live", "detail": "2 are set aside", "caught_up_ago": 0}, "2 are set aside"),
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


def test_topics_are_links_that_stay_text_and_lead_to_their_own_rankings_and_answers(page, api, start_worker):
    start_worker("--k", "1", "--tags", "1")
    odd = f"{MARKUP}&graph=x#y"
    tagged = [(star("ana", 9), "big"), (star("bo", 3), odd), (star("ana", 1), odd)]
    apply(api, [event | {"tags": tag} for events, tag in tagged for event in events])
    page.goto(str(api.base_url))
    topics = page.locator("#topic-list bdi")
    expect(topics).to_have_text(["All topics", "big", odd])
    page.get_by_label("Find a topic").fill("ONERROR")
    expect(topics).to_have_text(["All topics", odd])
    topics.last.click()
    expect(ranking(page)).to_have_text(["bo"])
    page.reload()
    expect(page.locator("#topic-list [aria-current] bdi")).to_have_text(odd)
    expect(page.locator("#reach .edge")).to_have_count(3)
    page.get_by_label("Find a node by id or label").fill("ana")
    page.keyboard.press("Enter")
    expect(page.locator("#lookup .value").first).to_have_text("2.0")
    page.locator("#lookup").get_by_role("link", name="big").click()
    expect(ranking(page)).to_have_text(["ana"])
    expect(page.locator("main img")).to_have_count(0)
    assert page.errors == []

    apply(api, [{"op": "remove_node", "node": "ana"}])
    expect(page.locator("#warning")).to_contain_text("has the topic “big”")
    expect(page.locator("#panels")).to_be_hidden()
    topics.first.click()
    expect(ranking(page)).to_have_text(["bo"])
