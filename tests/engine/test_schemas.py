"""Events and settings: what is read, and what each refusal says."""

import doctest

import pytest

from nfamily import InputError, Settings, asking, settings, tracker
from nfamily.events.event import parse_event
from nfamily.events.times import to_instant


@pytest.mark.parametrize(
    "time",
    [
        "1772366400.5",
        "1772366400500",
        '"2026-03-01T12:00:00.5Z"',
        '"2026-03-01 13:00:00.5+01:00"',
        '"2026-03-01T12:00:00.500"',
    ],
)
def test_every_spelling_of_a_time_is_the_same_instant(time):
    assert to_instant(parse_event(f'{{"source": 1, "target": 2, "time": {time}}}').time) == 1772366400500


@pytest.mark.parametrize(
    ("record", "cause"),
    [
        (b"{", "Invalid JSON"),
        (b'{"source": "\xff", "target": "b"}', "Invalid JSON"),
        (b"[1]", "should be an object"),
        (b'{"source": "a"}', "add_edge needs a source and a target"),
        (b'{"op": "remove_node"}', "remove_node needs a node"),
        (b'{"op": "update_edge", "source": "a", "target": "b"}', "update_edge needs a p"),
        (b'{"op": "like", "source": "a", "target": "b"}', "op is 'like', but must be one of"),
        (b'{"source": 1.5, "target": "b"}', "source is 1.5, but an id must be"),
        (b'{"source": true, "target": "b"}', "source is True, but an id must be"),
        (b'{"source": "", "target": "b"}', "source: .* at least 1"),
        (b'{"source": "a", "target": "b", "p": NaN}', "p is nan"),
        (b'{"source": "a", "target": "b", "p": -0.1}', "p is -0.1"),
        (b'{"source": "a", "target": "b", "time": 1772366400500000000000}', "outside the years"),
        (b'{"source": "a", "target": "b", "time": 1e999}', "time is inf"),
        (b'{"source": "a", "target": "b", "time": "soon"}', "time is 'soon'"),
    ],
)
def test_a_record_that_is_no_event_is_refused_with_its_cause(record, cause):
    with pytest.raises(InputError, match=cause):
        parse_event(record)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, ("rrs", "exact", "degree", 200)),
        ({"window": "1h"}, ("rrs", "exact", "frequency", 60_000)),
        ({"model": "mia"}, ("celf", "exact", "degree", 200)),
        ({"model": "lt", "method": "celf"}, ("celf", 2, "degree", 200)),
    ],
)
def test_defaults_follow_from_the_other_settings(options, expected):
    chosen = Settings(**options)
    assert (chosen.method, chosen.depth, chosen.weights, chosen.slide_ms) == expected


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"k": 0}, "k must be greater than or equal to 1"),
        ({"model": "mia", "method": "rrs"}, "these are: ic with rrs or celf, lt with rrs or celf, mia with celf"),
        ({"method": "celf", "depth": "exact"}, "depth exact is not offered"),
        ({"method": "celf", "samples": 0.5}, "whole number of simulations"),
        ({"weights": "uniform:2"}, "P between 0 and 1"),
        ({"samples": "nan"}, "samples is 'nan'"),
        ({"window": "60"}, "a number with a unit"),
        ({"window": "1m", "slide": "1h"}, "must not be longer than the window"),
        ({"half_life": "1h"}, "half-life needs a window"),
        ({"half_life": "1h", "window": "1d", "weights": "degree"}, "no effect on weights degree"),
        ({"half_life": "soon", "window": "1d"}, "half-life is 'soon'"),
        ({"weights": "auto:2"}, "must be forecast, auto, degree"),
        ({"graph": "a}b"}, "letters, digits"),
        ({"kk": 3}, "kk: Extra inputs"),
    ],
)
def test_a_wrong_setting_is_refused_with_its_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        Settings(**options)


@pytest.mark.parametrize("module", [asking, settings, tracker])
def test_docstring_examples_hold(module):
    outcome = doctest.testmod(module, extraglobs={"Tracker": tracker.Tracker})
    assert outcome.attempted > 0
    assert outcome.failed == 0
