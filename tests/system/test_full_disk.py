"""`nfamily up` on a disk that fills: reads go on, posts are refused, and all recovers when there is room."""

import pytest

from tests.support.disks import small_disk
from tests.system.api import part_of, wait_until_ended


@pytest.fixture
def disk(tmp_path):
    with small_disk(tmp_path / "disk") as disk:
        yield disk


def assert_reads_but_refuses_posts(api, edges):
    def status():
        return api.get("/v1/graphs").json().get("graphs", [{}])[0]

    api.process.wait_until(lambda: "disk full" in (status().get("detail") or ""), "the cause", timeout=120)
    refusal = api.post_edges(("never", "taken"))
    assert (refusal.status_code, refusal.json()["error"][:9]) == (503, "disk full")
    assert api.get("/v1/influencers").json()["edges"] == edges
    assert api.get("/v1/history").json()["results"][0]["edges"] == edges
    assert "disk full" in api.process.log


def test_up_outlasts_a_full_disk_and_loses_nothing(disk, start_up):
    api = start_up("--data-dir", disk.folder / "data")
    api.post_edges(("ana", "bo"), ("ana", "cy"))
    api.result_after(2)
    for edges in (2, 3):  # The second time shows that the server went back to syncing each write.
        server = part_of(api.process, "valkey")
        disk.fill()
        assert "disk full" in api.post_edges(("never", "taken")).json()["error"]
        wait_until_ended([server])
        assert_reads_but_refuses_posts(api, edges)

        disk.make_room()
        api.process.wait_until(lambda edges=edges: api.process.log.count("has room again") == edges - 1, "room")
        api.process.wait_until(lambda edges=edges: api.post_edges(("ana", edges)).is_success, "a post")
        result = api.result_after(edges + 1)
        assert (result["edges"], result["events"]["read"]) == (edges + 1, edges + 1)
    assert api.process.stop() == 0


@pytest.mark.slow
def test_up_starts_and_stops_on_a_full_disk(disk, start_up, start_nfamily):
    api = start_up("--data-dir", disk.folder / "data")
    api.post_edges(("ana", "bo"))
    api.result_after(1)
    assert api.process.stop() == 0
    (disk.folder / "data" / "up.lock").write_bytes(b"")
    disk.fill()

    api.process = start_nfamily("up", "--port", api.url.rpartition(":")[2], "--data-dir", disk.folder / "data")
    assert api.result_after(1)["edges"] == 1
    api.process.wait_for_log("takes no writes until its disk has room")
    assert "disk full" in api.post_edges(("never", "taken")).json()["error"]
    assert api.process.stop() == 0


def test_first_start_on_a_full_disk_says_so(disk, start_nfamily):
    disk.fill()
    process = start_nfamily("up", "--port", 0, "--data-dir", disk.folder / "data")
    assert process.wait() == 1
    assert "disk full" in process.log
    assert "Traceback" not in process.log
