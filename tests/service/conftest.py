import pytest
from playwright.sync_api import expect, sync_playwright

from nfamily.transport.connections import Connections, RedisConnection
from nfamily_service.app import create_app
from nfamily_service.config import ApiConfig
from tests.service.parts import Publisher, serving

PATIENCE_MS = 120_000
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture
def connections(valkey):
    return Connections(RedisConnection(valkey.url))


@pytest.fixture
def start_api(connections, cleanup):
    """Starts an API with the options of `ApiConfig`, always on loopback, and returns its client."""

    def start(connections=connections, **options):
        return cleanup.enter_context(serving(create_app(ApiConfig(connections, **options))))

    return start


@pytest.fixture
def api(start_api):
    return start_api()


@pytest.fixture
def worker(valkey):
    return Publisher(valkey)


@pytest.fixture
def start_worker(start_nfamily, valkey, api):
    """Starts a real `nfamily worker` behind `api`, and returns its process once it is live."""

    def start(*arguments, graph="default"):
        process = start_nfamily("worker", "--redis", valkey.url, "--graph", graph, "--slide", "20ms", *arguments)

        def live():
            statuses = api.get("/v1/graphs", params={"graph": graph}).json()["graphs"]
            return any(status["state"] == "live" and status["version"] is not None for status in statuses)

        process.wait_until(live, "a live worker", timeout=500)
        return process

    return start


@pytest.fixture(scope="module")
def browser(chromium_path):
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium_path, args=QUIET)


@pytest.fixture
def page(browser):
    """A tab. `.errors` collects its console's errors; a script's error or a dialog fails the test."""
    crashes = []
    with browser.new_context(
        viewport={"width": 1400, "height": 900}, reduced_motion="reduce", timezone_id="UTC"
    ) as context:
        context.set_default_timeout(PATIENCE_MS)
        page = context.new_page()
        page.errors = []
        page.on("console", lambda message: message.type == "error" and page.errors.append(message.text))
        page.on("pageerror", lambda error: crashes.append(error))
        page.on("dialog", lambda dialog: (crashes.append(dialog.message), dialog.dismiss()))
        yield page
    assert crashes == []
