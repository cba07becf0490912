import asyncio
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

from nfamily.transport.connections import RedisConnection
from nfamily.transport.errors import UnavailableError
from nfamily.transport.redis.view import StoreView
from nfamily_cli.sending.delivery import chunks
from nfamily_service import limits
from tests.service.parts import apply, error_of, star
from tests.support.data import dataset
from tools.processes import wait_until


def test_questions_are_answered_on_the_live_graph(api, start_worker):
    start_worker()
    edges = [{"source": 42, "target": "b&c", "p": 0.5}, {"source": "b&c", "target": "d", "p": 0.5}]
    version = apply(api, edges)["version"]

    scored = api.post("/v1/spread", content=b'{"seeds": [42, "42", "nobody"], "cascades": 100000}').json()
    assert scored["low"] < scored["spread"] < scored["high"]
    assert scored["spread"] == pytest.approx(1.75, abs=0.03)
    assert (scored["unknown"], scored["version"]) == (["nobody"], version)
    assert api.get("/v1/reach?node=42").json()["reached"] == [
        {"node": "b&c", "probability": 0.5, "path": ["42", "b&c"]},
        {"node": "d", "probability": 0.25, "path": ["42", "b&c", "d"]},
    ]
    assert api.get("/v1/reach?node=42&limit=1").json()["more"]
    assert "'nobody' is not in the graph" in error_of(api.get("/v1/reach?node=nobody"), 404)

    apply(api, [{"op": "remove_node", "node": "b&c"}, *star("42", 3)])
    wait_until(lambda: api.post("/v1/spread", json={"seeds": ["42"]}).json()["spread"] == 4)


def test_fold_case_holds_for_posts_and_for_every_question(api, start_worker):
    start_worker("--fold-case")
    assert apply(api, [{"source": "Ana", "target": "bo"}, {"source": "@ana", "target": "CY"}])["nodes"] == 3
    assert [api.get(f"/v1/{kind}?node=@ANA").json()["node"] for kind in ("node", "reach")] == ["ana", "ana"]
    assert api.post("/v1/spread", json={"seeds": ["ANA", "@Bo"]}).json()["spread"] == 3
    assert api.post("/v1/plan", json={"k": 0, "include": ["ANA"], "audience": {"Cy": 7}}).json()["spread"] == 7


def test_containment_and_scores_are_answered_on_the_live_graph(api, start_worker):
    start_worker("--k", 1)
    version = apply(api, [{"source": 42, "target": "hub"}, {"source": 42, "target": "vip"}, *star("hub", 3)])["version"]

    found = api.post("/v1/contain", json={"sources": [42, "nobody"]}).json()
    assert found["blockers"] == [{"rank": 1, "node": "hub", "saves": 4}]
    assert [found[name] for name in ("before", "spread", "unknown", "version")] == [6, 2, ["nobody"], version]
    assert api.post("/v1/contain", json={"sources": [42], "k": 2, "exclude": ["hub"]}).json()["spread"] == 4
    assert api.post("/v1/spread", json={"seeds": [42], "block": ["hub"]}).json()["spread"] == 2

    scored = api.post("/v1/scores", json={"nodes": ["hub", *range(9999)]}).json()
    assert [(score["node"], score["spread"]) for score in scored["scores"]] == [("hub", 4), ("42", 6)]
    assert len(scored["unknown"]) == 9998
    assert "10000" in error_of(api.post("/v1/scores", json={"nodes": [*range(10_001)]}), 422)


def test_long_question_is_cut_short_and_does_not_stall_the_stream(api, start_worker):
    start_worker("--samples", "1")
    apply(api, star("hub", 10_000, p=0.5))
    with ThreadPoolExecutor() as pool:
        asked = pool.submit(api.post, "/v1/spread", json={"seeds": ["hub"], "cascades": 1_000_000})
        versions = []
        while not asked.done():
            versions.append(apply(api, star(f"new {len(versions)}", 1))["version"])
    scored = asked.result().json()
    assert scored["cascades"] < 1_000_000
    # All but the last were published between the question's copy of the graph and its answer.
    assert sum(version > scored["version"] for version in versions) >= 2


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b"", "JSON"),
        (b'{"seed": ["a"]}', "seeds"),
        (b'{"seeds": [1.5]}', "seeds"),
        (b'{"seeds": [], "cascades": 1}', "100"),
    ],
)
def test_wrong_question_is_422(api, body, cause):
    assert cause in error_of(api.post("/v1/spread", content=body), 422)


def test_question_without_a_worker_is_503(api):
    assert "no active worker" in error_of(api.get("/v1/reach?node=a"), 503)


def test_question_that_the_worker_leaves_unanswered_is_504(api, worker, monkeypatch):
    monkeypatch.setattr(limits, "QUESTION_SECONDS", 0.2)
    assert "did not answer within 0.2 seconds" in error_of(api.post("/v1/spread", json={"seeds": ["a"]}), 504)


def test_plans_and_lookups_are_answered_on_the_live_graph(api, start_worker):
    worker = start_worker("--k", 2, "--exclude", "us")
    stars = {"us": 9, "a": 5, "b": 3, "c": 2}
    api.post(
        "/v1/events", json=[{"source": hub, "target": f"{hub}{fan}"} for hub in stars for fan in range(stars[hub])]
    )
    worker.wait_until(lambda: api.get("/v1/influencers").json().get("edges") == 19)
    standing = api.get("/v1/influencers").json()
    assert [seed["node"] for seed in standing["influencers"]] == ["a", "b"]

    plan = api.post("/v1/plan", json={"k": 1, "include": ["a", 7], "exclude": ["b"]}).json()
    assert ([seed["node"] for seed in plan["influencers"]], plan["spread"]) == (["c"], 9)
    assert (plan["unknown"], plan["version"]) == (["7"], standing["version"])
    assert api.post("/v1/plan").json()["spread"] == standing["spread"]
    refusal = api.post("/v1/plan", json={"audience": "a0"})
    assert (refusal.status_code, "must be a list of ids or a map" in refusal.json()["error"]) == (422, True)

    report = api.get("/v1/node", params={"node": "us"}).json()
    assert [report[field] for field in ("rank", "spread", "gain", "overlaps", "eligible")] == [None, 10, 10, [], False]
    assert api.get("/v1/node", params={"node": "nobody"}).status_code == 404


def test_forty_questions_at_once_on_digg_are_all_answered_while_events_flow(api, start_worker):
    events = dataset("digg")
    start_worker("--samples", "2")
    for chunk in chunks([events]):
        assert api.post("/v1/events", content=b"\n".join(chunk)).status_code == 202
    wait_until(lambda: api.get("/v1/influencers").json()["events"]["read"] == len(events))
    seeds = [seed["node"] for seed in api.get("/v1/influencers").json()["influencers"]]
    questions = [partial(api.post, "/v1/spread", json={"seeds": seeds[:count]}) for count in range(1, 31)]
    questions += [
        partial(api.get, route, params={"node": seed}) for route in ("/v1/node", "/v1/reach") for seed in seeds[:4]
    ]
    questions += [partial(api.post, "/v1/plan", json={"k": 5, "include": [seed]}) for seed in seeds[:2]]

    with ThreadPoolExecutor(40) as pool:
        asked, versions = [pool.submit(question) for question in questions], []
        while not all(each.done() for each in asked):
            versions.append(apply(api, star(f"new {len(versions)}", 1))["version"])
    answers = [each.result() for each in asked]
    assert [answer.status_code for answer in answers] == [200] * 40
    assert len(versions) >= 3


def test_question_that_cannot_finish_in_time_is_refused_before_the_one_ahead_is_answered(api, start_worker, valkey):
    start_worker("--samples", "1")
    apply(api, star("hub", 10_000, p=0.5))

    async def ask_both():
        view = StoreView(RedisConnection(valkey.url))
        await view.graphs()  # It connects, so that the questions arrive in order.
        long = asyncio.create_task(view.ask("default", "spread", '{"seeds": ["hub"], "cascades": 1000000}', 60))
        await asyncio.sleep(1)
        with pytest.raises(UnavailableError, match="more questions than it can answer in time"):
            await view.ask("default", "reach", '{"node": "hub"}', 1)
        assert not long.done()
        assert "spread" in await long
        await view.close()

    asyncio.run(ask_both())
