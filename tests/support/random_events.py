"""All updates at random: as a Hypothesis strategy, and as seeded streams for graphs too large for that."""

import random

from hypothesis import strategies as st

# Settings under which the events of `with_times` decay and expire.
AGING = [
    {"weights": "auto", "window": "400ms", "slide": "2ms"},
    {"weights": "forecast", "window": "400ms", "slide": "2ms"},
    {"weights": "frequency:1", "half_life": "60ms", "window": "400ms", "slide": "2ms"},
]
# The largest make an edge's sum pass 64 bits.
_WEIGHTS = st.sampled_from([3, 0.1, 1e-12, 4e9, 1e300]) | st.floats(0.01, 10)


def any_event(nodes, probabilities):
    ends = {"source": nodes, "target": nodes}
    return st.one_of(
        st.fixed_dictionaries(ends),
        st.fixed_dictionaries(ends, optional={"p": probabilities, "weight": _WEIGHTS}),
        st.fixed_dictionaries({"weight": _WEIGHTS, **ends}),
        st.fixed_dictionaries({"op": st.just("update_edge"), "p": probabilities, **ends}),
        st.fixed_dictionaries({"op": st.just("remove_edge"), **ends}),
        st.fixed_dictionaries({"op": st.sampled_from(["add_node", "remove_node"]), "node": nodes}),
        st.fixed_dictionaries({"op": st.just("update_node"), "node": nodes, "eligible": st.booleans()}),
    )


def random_events(random_seed, nodes, count, given_p=0.2):
    """Low numbers are picked more often, so that hubs form and removals find their edges."""
    rng = random.Random(random_seed)
    added = []

    def node():
        return f"n{int(nodes * rng.random() ** 2)}"

    for _ in range(count):
        draw = rng.random()
        if draw < 0.68 or not added:
            added.append({"source": node(), "target": node()})
            yield added[-1] | ({"p": rng.random() ** 2} if rng.random() < given_p else {})
        elif draw < 0.78:
            yield rng.choice(added) | {"op": "update_edge", "p": rng.choice([0, 1, rng.random()])}
        elif draw < 0.96:
            yield rng.choice(added) | {"op": "remove_edge"}
        else:
            yield {"op": rng.choice(["add_node", "remove_node"]), "node": f"n{rng.randrange(nodes)}"}


def with_eligibility(events, random_seed=0):
    """After about every sixth event, the node that it named first becomes ineligible, or eligible again."""
    rng, ineligible = random.Random(random_seed), []
    for event in events:
        yield event
        if (draw := rng.random()) < 0.08:
            ineligible.append(event.get("source", event.get("node")))
            yield {"op": "update_node", "node": ineligible[-1], "eligible": False}
        elif draw < 0.15 and ineligible:
            yield {"op": "update_node", "node": ineligible.pop(rng.randrange(len(ineligible))), "eligible": True}


def with_times(events, start=1_700_000_000_000):
    """One event a millisecond, but for some that are a little out of order."""
    return (event | {"time": start + place - 9 * (place % 7 == 0)} for place, event in enumerate(events))


def ranking(result):
    return [(influencer.node, influencer.gain) for influencer in result.influencers]
