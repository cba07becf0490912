from urllib.parse import unquote

import pytest

from tests.service.parts import EVENT


def ignored(response):
    return response.headers.get("Nfamily-Ignored")


def test_unknown_parameter_is_accepted_and_named(start_api, worker):
    api = start_api(root_path="/prefix")
    worker.publish(1)
    plain, asked = api.get("/v1/influencers?k=2"), api.get("/prefix/v1/influencers?exclude=88&k=2&top=1&exclude=9")
    assert (asked.status_code, asked.content, ignored(asked), ignored(plain)) == (
        200,
        plain.content,
        "exclude, top",
        None,
    )
    assert ignored(api.head("/v1/influencers?top=1")) == "top"
    assert ignored(api.post("/v1/events?k=1", json=EVENT)) == "k"
    with api.stream("GET", "/v1/stream?only=changes&limit=1") as stream:
        assert ignored(stream) == "limit"


def test_repeated_parameter_is_named_if_one_of_its_values_is_lost(api, worker):
    worker.publish(1)
    repeated = api.get("/v1/influencers?k=1&k=2&graph=default&graph=default")
    assert (len(repeated.json()["influencers"]), ignored(repeated)) == (2, "k")
    for path, methods in api.get("/openapi.json").json()["paths"].items():
        for method, operation in methods.items():
            if known := [each["name"] for each in operation.get("parameters", ()) if each["in"] == "query"]:
                assert ignored(api.request(method, path, params={name: ["?", "!"] for name in known})) == ", ".join(
                    known
                )


def test_k_beyond_the_workers_is_named_but_not_one_beyond_a_small_graph(api, worker):
    most = worker.publish(1).settings.k
    few, many = api.get(f"/v1/influencers?k={most}"), api.get(f"/v1/influencers?k={most + 1}&top=1")
    assert len(few.json()["influencers"]) < most
    assert (ignored(few), ignored(many), many.content) == (None, "top, k", few.content)


def test_no_documented_parameter_is_called_unknown(api):
    for path, methods in api.get("/openapi.json").json()["paths"].items():
        for method, operation in methods.items():
            known = {each["name"]: "?" for each in operation.get("parameters", ()) if each["in"] == "query"}
            assert ignored(api.request(method, path, params=known | {"other": 1})) == "other", path


@pytest.mark.parametrize(
    ("route", "body", "names"),
    [
        ("/v1/plan?k=1", {"budgit": 5, "k": 1}, "k, budgit"),
        ("/v1/spread", {"seed": ["a"]}, "seed"),
        ("/v1/spread", {"seeds": ["a"]}, None),
    ],
)
def test_unknown_member_of_a_question_is_named(api, route, body, names):
    assert ignored(api.post(route, json=body)) == names


def test_any_name_stays_text_in_a_header_of_bounded_size(api):
    names = ["a\r\nSet-Cookie: b", "c, d", "借%41"]
    for response in (
        api.get("/healthz", params=dict.fromkeys(names, 1)),
        api.post("/v1/plan", json=dict.fromkeys(names)),
    ):
        assert [unquote(name) for name in ignored(response).split(", ")] == names
    header = ignored(api.post("/v1/plan", json={f"{number}{'借' * 100}": 1 for number in range(500)}))
    assert header.startswith("0%E5")
    assert header.endswith("...")
    assert len(header) <= 1000
