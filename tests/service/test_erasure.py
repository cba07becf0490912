"""What the API and an open page keep of somebody goes too, although nobody asks."""

from playwright.sync_api import expect

from nfamily.events.erased import Erased
from nfamily.transport.keys import Keys
from tools.processes import wait_until

KEYS = Keys("default")


def erase(valkey, node):
    """What a worker leaves in Redis."""
    (erased := Erased()).add([node])
    with valkey.client() as client:
        client.zremrangebyrank(KEYS.history, 0, -2)
        client.sadd(KEYS.erased, *erased.entries)


def test_an_idle_api_has_no_old_copy_to_serve_in_an_outage(api, worker, valkey):
    worker.publish(1, {"zelda": 4, "bo": 3})
    assert "zelda" in api.get("/v1/influencers").text
    worker.publish(2, {"bo": 3})
    erase(valkey, "zelda")
    with valkey.client() as client:
        client.config_resetstat()
        wait_until(lambda: client.info("commandstats").get("cmdstat_scard", {}).get("calls", 0) >= 2, "two looks")
        client.flushall()
    assert api.get("/v1/influencers").json()["version"] == 2


def test_an_open_page_drops_what_it_remembers(page, api, worker, valkey):
    worker.publish(1, {"zelda": 4, "bo": 3})
    page.goto(str(api.base_url))
    expect(page.locator("#ranking .node")).to_have_text(["zelda", "bo"])
    worker.publish(2, {"bo": 3})
    expect(page.locator("#left bdi")).to_have_text(["zelda"])
    with page.expect_navigation():
        erase(valkey, "zelda")
    expect(page.locator("#ranking .node")).to_have_text(["bo"])
    assert "zelda" not in page.content()
