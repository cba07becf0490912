"""Movers over HTTP, from a real worker."""

from datetime import UTC, datetime, timedelta

from tests.service.parts import error_of, version_served
from tests.service.test_tags import T0, post, star


def moves(movers):
    kinds = ("entered", "left", "moved")
    return [[(each["node"], each["was"], each["rank"]) for each in movers[kind]] for kind in kinds]


def codes(movers):
    return [notice["code"] for notice in movers["notices"]]


def test_movers_compare_with_the_result_of_then_and_say_where_they_fall_short(api, start_worker):
    def movers(since, **query):
        return api.get("/v1/movers", params={"since": since, **query}).json()

    worker = start_worker("--k", 3, "--window", "100s", "--tags", 1)
    labels = [{"op": "update_node", "node": node, "label": node.title()} for node in ("cy", "di", "ed")]
    first = post(api, star("ana", 9, "big") + star("bo", 8, "big") + star("cy", 7, "big") + labels)
    later = star("bo", 12, "big", T0 + 60) + star("di", 8, "big", T0 + 60) + star("ed", 2, "small", T0 + 60)
    last = post(api, later)

    found = movers("1m")
    assert moves(found) == [[("di", None, 3)], [("cy", 3, None)], [("bo", 2, 1), ("ana", 1, 2)]]
    assert (found["then"]["window"], found["now"]["version"], codes(found)) == (first["window"], last["version"], [])
    assert [found[kind][0]["label"] for kind in ("entered", "left", "moved")] == ["Di", "Cy", None]
    assert [(each["node"], each["rank"]) for each in found["rising"]] == [("bo", 1), ("di", 3), ("ed", None)]
    assert found["rising"][2] == {"node": "ed", "label": "Ed", "rank": None, "audience": 2, "before": 0, "rise": 2}

    far = movers("7d", limit=1)
    assert (moves(far), codes(far), len(far["rising"])) == (moves(found), ["short_history"], 1)
    big, small = movers("1m", tag="#BIG"), movers("1m", tag="small")
    assert (moves(big), [each["node"] for each in big["rising"]]) == (moves(found), ["bo", "di"])
    assert (small["then"], codes(small), small["rising"][0]["rank"]) == (None, ["no_history"], 1)
    assert "has the tag" in error_of(api.get("/v1/movers?since=1m&tag=none"), 404)
    assert "number with a unit" in error_of(api.get("/v1/movers?since=lately"), 422)

    assert worker.stop() == 0
    alone = movers("1m")
    assert (moves(alone), alone["rising"], codes(alone)) == (moves(found), [], ["no_rising"])


def test_without_a_window_movers_look_back_from_the_present(api, worker):
    hour_ago = datetime.now(UTC) - timedelta(hours=1)
    worker.publish(1, {"ana": 1}, hour_ago)
    worker.publish(2, {"bo": 1}, hour_ago + timedelta(minutes=10))
    version_served(api, 2)
    longer, shorter = (api.get("/v1/movers", params={"since": since}).json() for since in ("55m", "20m"))
    assert (moves(longer), codes(longer)) == ([[("bo", None, 1)], [("ana", 1, None)], []], ["no_rising"])
    assert (moves(shorter), shorter["then"]["version"]) == ([[], [], []], 2)
