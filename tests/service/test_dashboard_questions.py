"""Search, plans, names and downloads in the dashboard."""

import csv
from urllib.parse import urlsplit
from xml.etree import ElementTree

from playwright.sync_api import expect

from nfamily.results import Influencer
from nfamily_cli.printing import spreadsheet_text
from tests.service.parts import apply, star
from tools.processes import wait_until

MARKUP = "</text><img src=x onerror=alert(1)>"


def search(page, name):
    page.get_by_role("combobox", name="Find a node").fill(name)
    page.keyboard.press("Enter")


def press(page, name, within="body"):
    page.locator(within).get_by_role("button", name=name, exact=True).press("Enter")


def download(page, name):
    with page.expect_download() as started:
        page.get_by_role("button", name=name).press("Enter")
    return started.value.path()


def plan_answer(spread, standing, nodes):
    influencers = [{"rank": rank, "node": node, "gain": 1} for rank, node in enumerate(nodes, 1)]
    ranking = {"size": 2, "spread": standing, "low": standing - 4, "high": standing + 4}
    interval = {"spread": spread, "low": spread - 3, "high": spread + 3}
    return {"influencers": influencers, "standing": ranking, "unknown": [], "version": 1} | interval


def test_search_and_a_plan_by_keyboard_under_a_read_token(page, api, start_api, start_worker):
    start_worker("--k", "2", "--exclude", "us")
    echo = [{"source": "echo", "target": f"ana {leaf}", "p": 1} for leaf in range(6)]
    label = {"op": "update_node", "node": "echo", "label": MARKUP}
    apply(api, [*star("ana", 9), *star("bo", 4), *star("us", 20), *echo, label])
    questions = []
    page.on("request", lambda request: questions.append(urlsplit(request.url).path))
    page.goto(str(start_api(read_token="secret").base_url))
    page.get_by_label("Read token").fill("secret")
    page.keyboard.press("Enter")
    expect(page.locator("#ranking .node")).to_have_text(["ana", "bo"])

    search(page, "nobody")
    expect(page.locator("#lookup-state")).to_contain_text("is not in the graph")
    page.errors.clear()  # The browser logs the 401 and the 404.
    search(page, " us ")
    expect(page.locator("#lookup .verdict")).to_contain_text("not eligible")
    search(page, MARKUP.upper())
    expect(page.locator("#lookup-name")).to_have_text(f"{MARKUP} (echo)")
    expect(page.locator("#lookup .verdict")).to_contain_text("eligible, but not a seed")
    alone, added = map(float, page.locator("#lookup .value").all_inner_texts())
    assert abs(alone - 7) < 0.3
    assert abs(added - 1) < 0.3
    expect(page.locator("#overlaps .node")).to_have_text(["ana"])
    expect(page.locator("#reach .edge")).to_have_count(6)

    press(page, f"Pin {MARKUP}")
    expect(page.locator("#plan .value")).to_have_text(["12.0", "15.0"])
    expect(page.locator("#plan .verdict")).to_contain_text("fewer nodes (20%)")
    expect(page.locator("#marks bdi")).to_have_text([MARKUP])
    press(page, "Exclude bo", within="#added")
    expect(page.locator("#plan .value")).to_have_text(["11.0", "15.0"])
    expect(page.locator("#added .node")).to_have_text(["ana"])
    expect(page.locator("#marks button").last).to_be_focused()
    expect(page.locator("main img")).to_have_count(0)

    page.get_by_role("combobox", name="Find a node").fill("half a na")
    page.evaluate("window.verdict = document.querySelector('#plan .verdict')")
    questions.clear()
    apply(api, star("cy", 30))
    expect(page.locator("#ranking .node")).to_have_text(["cy", "ana"])
    page.keyboard.type("me")
    expect(page.locator("#sought")).to_have_value("half a name")
    assert page.evaluate("window.verdict.isConnected")
    assert not {"/v1/node", "/v1/plan"} & set(questions)

    press(page, "Ask again", within="#plan")
    expect(page.locator("#plan .value")).to_have_text(["38.0", "41.0"])
    press(page, "Discard")
    expect(page.locator("#plan")).to_be_hidden()
    expect(page.get_by_role("button", name="Try a plan")).to_be_focused()
    assert page.errors == []


def test_plan_is_compared_with_as_many_seeds_and_quick_changes_make_one_question(page, start_api, worker):
    worker.publish(1)
    waiting = []
    page.route("**/tools/v1/plan?*", lambda route: waiting.append(route))
    page.goto(str(start_api(root_path="/tools").base_url.join("/tools/")))

    def answer(question, reply):
        wait_until(lambda: page.evaluate("true") and waiting, "the question")
        (route,) = waiting
        waiting.clear()
        assert route.request.post_data_json == question | {"compare": True}
        route.fulfill(json=reply)

    press(page, "Try a plan")
    answer({"include": [], "exclude": [], "k": 3}, plan_answer(104, 100, ["ana", "bo", "di"]))
    expect(page.locator("#plan .verdict")).to_have_text("No clear difference: 4.0 is within the interval of ± 5.0.")

    for name in ("Exclude ana", "Pin bo", "Exclude di"):
        press(page, name)
    answer({"include": [], "exclude": ["ana"], "k": 3}, plan_answer(10, 100, ["bo", "cy", "di"]))
    answer({"include": ["bo"], "exclude": ["ana", "di"], "k": 2}, plan_answer(86, 80, ["cy"]))
    expect(page.locator("#plan dt")).to_have_text(["Your 2 seeds", "The ranking\u2019s top 2"])
    expect(page.locator("#plan .verdict")).to_have_text("The plan reaches 6.0 ± 5.0 more nodes (7.5%).")


def test_ids_and_labels_stay_text_in_the_page_the_csv_and_the_svg(page, api, worker):
    names = [("=1+1", None), ("88", MARKUP), ('a,"b"\n@c', "-2;\t +3"), ("bell\x07", "\uff1dÅsa"), ("\x85=x", None)]
    seeds = tuple(Influencer(rank, node, 9 - rank, 0.25, label) for rank, (node, label) in enumerate(names, 1))
    worker.publish(1, fields={"influencers": seeds})
    page.goto(str(api.base_url))
    expect(page.locator("#ranking .node").nth(1)).to_have_text(MARKUP)
    expect(page.locator("#ranking button").nth(1)).to_have_attribute("title", f"{MARKUP} (88)")
    expect(page.locator("main img")).to_have_count(0)

    with download(page, "ranking as CSV").open(encoding="utf-8-sig", newline="") as file:
        rows = [(row["node"], row["label"], float(row["gain"]), row["error"]) for row in csv.DictReader(file)]
    assert rows == [(spreadsheet_text(s.node), spreadsheet_text(s.label or ""), s.gain, "0.25") for s in seeds]

    page.emulate_media(color_scheme="dark")
    picture = ElementTree.parse(download(page, "chart of ranks")).getroot()
    kinds = {element.tag.removeprefix("{http://www.w3.org/2000/svg}") for element in picture.iter()}
    assert kinds == {"svg", "title", "rect", "text", "g", "line", "path"}
    assert {"Ranks over time", f"{MARKUP} (88)", "=1+1"} <= set(picture.itertext())
    assert picture.find("{*}rect").get("fill") == "rgb(23,26,35)"
    assert len({band.get("fill") for band in picture.iterfind(".//{*}path")}) == len(seeds)
    assert not [error for error in page.errors if "Content Security Policy" in error]


def test_long_names_stay_distinct_and_within_their_column(page, api, worker):
    words = ["ana", "bo", "cy"]
    urls = [f"https://social.example.com/users/{word}/statuses/latest.html" for word in words]
    urls += [f"https://example.org/wiki/articles/2026/{word}" for word in words]
    urls += [f"https://example.net/archive/{word}/posts/of/the/year/{page}" for word in words for page in (1, 2)]
    urls += [f"{scheme}://example.com/the/same/but/for/its/scheme" for scheme in ("http", "https")]
    twins = [(node, "Twin") for node in "12"]
    names = [(url, None) for url in urls] + twins
    seeds = tuple(Influencer(rank, node, 1, 0.1, label) for rank, (node, label) in enumerate(names, 1))
    worker.publish(1, fields={"influencers": seeds})
    for width in (1400, 340):
        page.set_viewport_size({"width": width, "height": 900})
        page.goto(str(api.base_url))
        cells = page.locator("#ranking .node")
        expect(cells).to_have_text([*urls, "Twin (1)", "Twin (2)"])
        shown = cells.evaluate_all("cells => cells.map(cell => cell.dataset.short ?? cell.textContent)")
        assert len(set(shown)) == len(names)
        assert all(word in text for word, text in zip(words * 2, shown, strict=False))
        assert cells.evaluate_all("cells => cells.every(cell => cell.scrollWidth <= cell.clientWidth)")
        assert len(set(page.locator("#ranks-chart .name").all_text_contents())) == 10
